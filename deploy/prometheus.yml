rule_files:
  - trackside-rules.yml

scrape_configs:
  - job_name: trackside
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:9714"]
