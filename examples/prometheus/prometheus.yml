# For a combiner with http: {listen: "127.0.0.1@8053"}. See docs/monitoring.md.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: dns-combiner
    static_configs:
      - targets: ["127.0.0.1:8053"]
    # Up to eight more series for each zone:
    # params: {per-zone: ["true"]}
