# Scrapes the services of compose.yaml. Elsewhere, list every role's --http address.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: watershed
    static_configs:
      - targets: ["router1:9870", "router2:9870", "rebalancer:9870", "controller:9870"]
