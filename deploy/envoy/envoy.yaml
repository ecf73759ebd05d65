# Envoy asks Weir about each request, then serves it itself. It has not been run against Envoy. See docs/own-proxy.md.
# Change the three addresses and CHECKER_TOKEN.
static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: 8000 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: api
                # Appends the client's address to X-Forwarded-For, where Weir reads it.
                use_remote_address: true
                # The default of five minutes would cut a long hold, and a quiet stream.
                stream_idle_timeout: 0s
                common_http_protocol_options:
                  # Many backends read x_tenant_id as x-tenant-id.
                  headers_with_underscores_action: DROP_HEADER
                route_config:
                  virtual_hosts:
                    - name: api
                      domains: ['*']
                      # List the headers that hold keys. Leave authorization out if it is the backend's, or holds a JWT.
                      request_headers_to_remove: [authorization]
                      routes:
                        - match: { prefix: / }
                          # The default of 15 s would end slow and streamed answers.
                          route: { cluster: api_backend, timeout: 0s }
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      # Authorization, the method and the path go along by themselves. Add any other header that holds keys,
                      # or that a rule counts by with `per`.
                      allowed_headers:
                        patterns:
                          - exact: x-api-key
                          - exact: x-forwarded-for
                      http_service:
                        server_uri:
                          uri: http://127.0.0.1:8081
                          cluster: weir_ops
                          # A leaky bucket may hold a request for ten minutes.
                          timeout: 610s
                        path_prefix: /v1/forward-auth
                        authorization_request:
                          headers_to_add:
                            - { key: weir-token, value: CHECKER_TOKEN }
                        authorization_response:
                          # These replace whatever the client sent under the same names.
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-tenant-id
                              - exact: x-consumer-id
                              - exact: x-customer-id
                          allowed_client_headers_on_success:
                            patterns:
                              - prefix: x-ratelimit-
                              - prefix: x-rate-limit-
                              - prefix: ratelimit
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: weir_ops
      type: STRICT_DNS
      connect_timeout: 2s
      load_assignment:
        cluster_name: weir_ops
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8081 } } }
    - name: api_backend
      type: STRICT_DNS
      connect_timeout: 2s
      load_assignment:
        cluster_name: api_backend
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 4000 } } }
