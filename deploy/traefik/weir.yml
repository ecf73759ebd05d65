# Dynamic configuration for Traefik 3's file provider. See docs/own-proxy.md.
# Change the two addresses and the entry point, and put a checker token in the environment as WEIR_CHECKER_TOKEN.
http:
  routers:
    api:
      entryPoints: [web]
      rule: PathPrefix(`/`)
      middlewares: [weir-token, weir, weir-secrets]
      service: api

  middlewares:
    # forwardAuth cannot add a header of its own, so the token joins the request before it and leaves after it.
    weir-token:
      headers:
        customRequestHeaders:
          Weir-Token: '{{ env `WEIR_CHECKER_TOKEN` }}'
          # Removed, or a client behind a trusted load balancer could name what it is charged for.
          X-Forwarded-Method: ''
          X-Forwarded-Uri: ''
          # Many backends read an underscore as a hyphen.
          X_Tenant_Id: ''
          X_Tenant-Id: ''
          X-Tenant_Id: ''
          X_Consumer_Id: ''
          X_Consumer-Id: ''
          X-Consumer_Id: ''
          X_Customer_Id: ''
          X_Customer-Id: ''
          X-Customer_Id: ''
    weir:
      forwardAuth:
        address: http://127.0.0.1:8081/v1/forward-auth
        # Sends the whole X-Forwarded-For. The entry point keeps a client's own only from its forwardedHeaders.trustedIPs.
        trustForwardHeader: true
        # Early versions of Traefik 3 do not know this line, and need it deleted.
        maxResponseBodySize: 1048576
        # Without authRequestHeaders it sends all, as keys in other headers and rules with `per` need.
        authResponseHeaders: [X-Tenant-Id, X-Consumer-Id, X-Customer-Id]
    weir-secrets:
      headers:
        customRequestHeaders:
          Weir-Token: ''
          # Add any other header that holds keys. Delete this line if Authorization is the backend's, or holds a JWT.
          Authorization: ''

  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:4000
