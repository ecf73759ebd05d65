# The alert rules expect these two job names.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: weir-gateway
    scrape_interval: 15s
    static_configs:
      - targets: ['127.0.0.1:8081']

  - job_name: weir-admin
    scrape_interval: 15s
    authorization:
      # A file that holds WEIR_ROOT_TOKEN.
      credentials_file: weir-root-token
    static_configs:
      - targets: ['127.0.0.1:3000']
