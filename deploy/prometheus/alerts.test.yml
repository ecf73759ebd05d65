# Run with: promtool test rules alerts.test.yml
# Each series is healthy for ten minutes and then goes wrong.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="weir-gateway"}', values: 1x9 0x20 }
    alert_rule_test:
      - { alertname: WeirProcessDown, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirProcessDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: weir-gateway }
            exp_annotations:
              summary: 'Prometheus cannot scrape this Weir process.'

  - interval: 1m
    input_series:
      - { series: 'weir_gateway_in_step', values: 1x9 0x20 }
    alert_rule_test:
      - { alertname: WeirGatewayOutOfStep, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirGatewayOutOfStep
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: 'The gateway has no current Redis: limits are approximate, and new keys get 503.'

  - interval: 1m
    input_series:
      - { series: 'weir_store_failures_total', values: 0x9 600+600x20 }
    alert_rule_test:
      - { alertname: WeirStoreFailures, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirStoreFailures
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Calls to Redis keep failing. It may be slow, full, or short of a shard.'

  - interval: 1m
    input_series:
      - { series: 'weir_requests_total{outcome="admitted"}', values: 0+1000x30 }
      - { series: 'weir_requests_total{outcome="unavailable"}', values: 0+5x9 145+100x20 }
    alert_rule_test:
      - { alertname: WeirRequestsUnavailable, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirRequestsUnavailable
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: 'Over 1% of requests get a 503 from Weir itself.'

  - interval: 1m
    input_series:
      - { series: 'weir_requests_total{outcome="admitted"}', values: 0+1000x30 }
      - { series: 'weir_backend_failures_total', values: 0+10x9 290+200x20 }
    alert_rule_test:
      - { alertname: WeirBackendFailures, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirBackendFailures
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Over 5% of admitted requests find their backend dead or slow.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_postgres_up', values: 1x9 0x20 }
    alert_rule_test:
      - { alertname: WeirPostgresDown, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirPostgresDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: 'The admin API cannot reach Postgres: no key can be created or revoked.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_sync_lag_seconds', values: 1x9 60+60x20 }
    alert_rule_test:
      - { alertname: WeirWritesNotPublished, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirWritesNotPublished
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: 'Writes, perhaps revocations, are waiting to reach Redis.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_catalog_rebuilds_total', values: 1x9 2+1x20 }
    alert_rule_test:
      - { alertname: WeirCatalogRebuiltOften, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirCatalogRebuiltOften
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Redis keeps losing data. Check its eviction policy, restarts and failovers.'

  - interval: 1m
    input_series:
      - { series: 'weir_usage_backlog_bytes', values: 1000x9 20000000x20 }
    alert_rule_test:
      - { alertname: WeirUsageBacklog, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirUsageBacklog
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Usage is piling up on its way to Postgres, and is dropped once the backlog is full.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_usage_lost_calls_total', values: 0x9 50x20 }
    alert_rule_test:
      - { alertname: WeirUsageLost, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirUsageLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Calls are missing from usage reports.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_silent_gateways', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: WeirSilentGateways, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirSilentGateways
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'A gateway stopped reporting without signing off. If it still runs, it may serve revoked keys.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_check_failing{check="eviction"}', values: 0x9 1x20 }
      - { series: 'weir_admin_check_failing{check="search"}', values: 1x29 }
    alert_rule_test:
      - { alertname: WeirStoreCheckFailing, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirStoreCheckFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, check: eviction }
            exp_annotations:
              summary: 'A store is not set up as Weir needs. `weir doctor` says what to change.'

  - interval: 1m
    input_series:
      - { series: 'weir_admin_billing_delay_seconds', values: 10x9 60+60x20 }
    alert_rule_test:
      - { alertname: WeirBillsDelayed, eval_time: 12m, exp_alerts: [] }
      - alertname: WeirBillsDelayed
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'Billing periods have ended and are not complete. Usage is held up in a gateway or in Redis.'

  # A small backend that answers only 500s, beside a large one that is healthy.
  - interval: 1m
    input_series:
      - { series: 'weir_upstream_requests_total{tenant="a",upstream="large",status="2xx"}', values: 0+60000x29 }
      - { series: 'weir_upstream_requests_total{tenant="a",upstream="large",status="5xx"}', values: 0+60x29 }
      - { series: 'weir_upstream_requests_total{tenant="a",upstream="small",status="2xx"}', values: 0+60x9 540x20 }
      - { series: 'weir_upstream_requests_total{tenant="a",upstream="small",status="5xx"}', values: 0x9 60+60x20 }
    alert_rule_test:
      - { alertname: WeirUpstreamFailing, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirUpstreamFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, tenant: a, upstream: small }
            exp_annotations:
              summary: 'Over 10% of the calls to a/small get a 5xx or no answer.'

  - interval: 1m
    input_series:
      - { series: 'weir_upstream_targets_down{tenant="a",upstream="shop"}', values: 0x9 1x20 }
    alert_rule_test:
      - { alertname: WeirTargetDown, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirTargetDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, tenant: a, upstream: shop }
            exp_annotations:
              summary: 'A target of a/shop is down. `weir upstreams health` says which.'

  - interval: 1m
    input_series:
      - { series: 'weir_certificate_expiry_timestamp_seconds', values: 605400x29 }
    alert_rule_test:
      - { alertname: WeirCertificateExpiring, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirCertificateExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: 'The TLS certificate in use expires within a week. If it has been renewed, the log says why that was refused.'
