groups:
  - name: weir
    rules:
      - alert: WeirProcessDown
        expr: up{job=~"weir-(gateway|admin)"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Prometheus cannot scrape this Weir process.'

      - alert: WeirGatewayOutOfStep
        expr: weir_gateway_in_step == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The gateway has no current Redis: limits are approximate, and new keys get 503.'

      - alert: WeirSilentGateways
        expr: weir_admin_silent_gateways > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'A gateway stopped reporting without signing off. If it still runs, it may serve revoked keys.'

      - alert: WeirStoreCheckFailing
        expr: weir_admin_check_failing{check=~"eviction|memory|writability|slots"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A store is not set up as Weir needs. `weir doctor` says what to change.'

      - alert: WeirStoreFailures
        expr: rate(weir_store_failures_total[2m]) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Calls to Redis keep failing. It may be slow, full, or short of a shard.'

      - alert: WeirRequestsUnavailable
        expr: sum(rate(weir_requests_total{outcome="unavailable"}[2m])) / sum(rate(weir_requests_total[2m])) > 0.01
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'Over 1% of requests get a 503 from Weir itself.'

      - alert: WeirBackendFailures
        expr: >-
          sum(rate(weir_backend_failures_total[2m]))
          / sum(rate(weir_requests_total{outcome="admitted"}[2m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Over 5% of admitted requests find their backend dead or slow.'

      - alert: WeirUpstreamFailing
        expr: >-
          sum by (tenant, upstream) (rate(weir_upstream_requests_total{status=~"5xx|failed"}[2m]))
          / sum by (tenant, upstream) (rate(weir_upstream_requests_total[2m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Over 10% of the calls to {{ $labels.tenant }}/{{ $labels.upstream }} get a 5xx or no answer.'

      - alert: WeirTargetDown
        expr: max by (tenant, upstream) (weir_upstream_targets_down) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A target of {{ $labels.tenant }}/{{ $labels.upstream }} is down. `weir upstreams health` says which.'

      - alert: WeirCertificateExpiring
        expr: weir_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The TLS certificate in use expires within a week. If it has been renewed, the log says why that was refused.'

      - alert: WeirPostgresDown
        expr: weir_admin_postgres_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'The admin API cannot reach Postgres: no key can be created or revoked.'

      - alert: WeirWritesNotPublished
        expr: weir_admin_sync_lag_seconds > 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Writes, perhaps revocations, are waiting to reach Redis.'

      - alert: WeirCatalogRebuiltOften
        expr: increase(weir_admin_catalog_rebuilds_total[30m]) > 3
        labels: { severity: warning }
        annotations:
          summary: 'Redis keeps losing data. Check its eviction policy, restarts and failovers.'

      - alert: WeirUsageBacklog
        expr: weir_usage_backlog_bytes > 16 * 2 ^ 20 or weir_admin_usage_backlog_bytes > 16 * 2 ^ 20
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Usage is piling up on its way to Postgres, and is dropped once the backlog is full.'

      - alert: WeirUsageLost
        expr: >-
          increase(weir_usage_dropped_calls_total[15m]) > 0
          or increase(weir_admin_usage_lost_calls_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Calls are missing from usage reports.'

      - alert: WeirBillsDelayed
        expr: weir_admin_billing_delay_seconds > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Billing periods have ended and are not complete. Usage is held up in a gateway or in Redis.'
