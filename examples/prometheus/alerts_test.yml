# promtool test rules alerts_test.yml
# The first hour has only passing trouble; then everything goes wrong.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="dns-combiner"}', values: 1x60 0x120}
      - {series: 'dns_combiner_zones{state="expired"}', values: 0x60 1x120}
      - {series: 'dns_combiner_zones{state="failing"}', values: 0x20 1x10 0x29 1x120}
      - {series: 'dns_combiner_zones{state="held"}', values: 0x60 1x120}
      - {series: 'dns_combiner_zones{state="ok"}', values: 5x180}
      - {series: 'dns_combiner_stalest_zone_age_seconds', values: 168000+60x180}
      - {series: 'dns_combiner_zones_with_warnings', values: 0x60 1x120}
      - {series: 'dns_combiner_secondaries_behind', values: 0x20 1x10 0x29 1x120}
      - {series: 'dns_combiner_contributions_total{outcome="rejected"}', values: 3x120 4x60}
      - {series: 'dns_combiner_contributions_total{outcome="ignored"}', values: 0+1x180}
      - {series: 'dns_combiner_storage_failures_total', values: 0x120 1x60}
      - {series: 'dns_combiner_store_size_bytes', values: 70x60 90x120}
      - {series: 'dns_combiner_store_limit_bytes', values: 100x180}
      - {series: 'dns_combiner_signer_misses', values: 0x60 1x120}
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 1h
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2h5m
        exp_samples:
          - {labels: '{alertname="CombinerDown"}', value: 1}
          - {labels: '{alertname="CombinerZoneExpired"}', value: 1}
          - {labels: '{alertname="CombinerZoneFailing"}', value: 1}
          - {labels: '{alertname="CombinerVersionHeld"}', value: 1}
          - {labels: '{alertname="CombinerZoneStale"}', value: 1}
          - {labels: '{alertname="CombinerZoneWarnings"}', value: 1}
          - {labels: '{alertname="CombinerSecondaryBehind"}', value: 1}
          - {labels: '{alertname="CombinerContributionsRejected"}', value: 1}
          - {labels: '{alertname="CombinerStorageFailing"}', value: 1}
          - {labels: '{alertname="CombinerStoreNearlyFull"}', value: 1}
          - {labels: '{alertname="CombinerSignerDropsRecords"}', value: 1}
