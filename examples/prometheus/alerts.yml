groups:
  - name: dns-combiner
    rules:
      - alert: CombinerDown
        expr: up{job="dns-combiner"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "dns-combiner does not answer"
      - alert: CombinerZoneExpired
        expr: dns_combiner_zones{state="expired"} > 0
        labels: {severity: critical}
        annotations:
          summary: "Zones have expired and are not served: dns-combiner status --state expired"
      - alert: CombinerZoneFailing
        expr: dns_combiner_zones{state=~"failing|loading"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Zones cannot be fetched: dns-combiner status --trouble"
      - alert: CombinerVersionHeld
        expr: dns_combiner_zones{state="held"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A version waits for approval: dns-combiner status --state held"
      - alert: CombinerZoneStale
        expr: dns_combiner_stalest_zone_age_seconds > 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: "No primary has confirmed some zone for two days"
      - alert: CombinerZoneWarnings
        expr: dns_combiner_zones_with_warnings > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Zones have warnings: dns-combiner status --trouble"
      - alert: CombinerSecondaryBehind
        expr: dns_combiner_secondaries_behind > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A secondary has not taken our serial"
      - alert: CombinerSignerDropsRecords
        expr: dns_combiner_signer_misses > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A signer does not serve an applied record: dns-combiner status --trouble"
      - alert: CombinerContributionsRejected
        expr: increase(dns_combiner_contributions_total{outcome="rejected"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A provider's records were rejected: see op=update in the log"
      - alert: CombinerStorageFailing
        expr: increase(dns_combiner_storage_failures_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Changes cannot be stored: see op=store in the log"
      - alert: CombinerStoreNearlyFull
        expr: dns_combiner_store_size_bytes / dns_combiner_store_limit_bytes > 0.8
        labels: {severity: warning}
        annotations:
          summary: "The database is near limits.store-size"
