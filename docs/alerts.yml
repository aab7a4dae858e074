# Prometheus alert rules for keygate serve. monitoring.md gives each one's cause and cure.
groups:
  - name: keygate
    rules:
      - alert: KeygateDown
        # A job counts as keygate's if it has exported one of its metrics.
        expr: up == 0 and on (job) last_over_time(keygate_store_staleness_seconds[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus can't reach {{ $labels.instance }}"

      - alert: KeygateStale
        expr: keygate_store_staleness_seconds > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has heard of no block or revocation for {{ $value | humanizeDuration }}"

      - alert: KeygateTooStaleToServe
        expr: keygate_store_staleness_seconds > (keygate_store_staleness_limit_seconds > 0)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is past max_staleness, and answers 503"

      - alert: KeygateNewerSchema
        expr: keygate_store_newer_schema > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A newer release has upgraded the database, so {{ $labels.instance }} answers 503"

      - alert: KeygateDatabaseRewound
        expr: increase(keygate_store_rewinds_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} saw the database go back in time, so recent blocks may be undone"

      - alert: KeygateRevocationsUnsaved
        expr: keygate_store_unsaved_revocations > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Keep {{ $labels.instance }} running: it knows {{ $value }} revocations that the database has lost"

      - alert: KeygateDatabaseMissing
        expr: keygate_store_missing > 0
        labels: {severity: critical}
        annotations:
          summary: "The database of {{ $labels.instance }} was missing, and an empty one stands in for it"

      - alert: KeygateEncryptionKeyLost
        expr: keygate_encryption_key_lost > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The encryption key at {{ $labels.instance }} is lost, so no client can be registered or changed"

      - alert: KeygateRepairsPending
        # Every node counts the same ones.
        expr: max without (instance) (keygate_repairs_pending) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} clients or resource sets differ from the catalog: run keygate reconcile"

      - alert: KeygateCannotCheckRequests
        expr: |
          sum by (job, instance) (rate(keygate_requests_total{keygate_reason="unavailable"}[5m]))
            / sum by (job, instance) (rate(keygate_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can't check {{ $value | humanizePercentage }} of requests, and answers them with 503"

      # A counter with labels appears with its first event, which increase() alone
      # would miss. The second half of the next two rules finds that.
      - alert: KeygateSignOutFailed
        expr: |
          sum by (job, keygate_reason) (
            increase(keygate_requests_total{keygate_operation="logout", keygate_reason=~"invalid_token|unavailable"}[15m]) > 0
            or (keygate_requests_total{keygate_operation="logout", keygate_reason=~"invalid_token|unavailable"}
              unless keygate_requests_total{keygate_operation="logout"} offset 15m)
          )
        labels: {severity: warning}
        annotations:
          summary: "A sign-out failed as {{ $labels.keygate_reason }}, so that user's tokens may still be admitted"

      - alert: KeygateSettingIneffective
        expr: |
          sum by (job, keygate_setting) (
            increase(keygate_ineffective_settings_total[1h]) > 0
            or (keygate_ineffective_settings_total unless keygate_ineffective_settings_total offset 1h)
          )
        labels: {severity: warning}
        annotations:
          summary: "Some tokens escape {{ $labels.keygate_setting }}"

      - alert: KeygateRedisOutage
        expr: keygate_redis_outage > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} can't use Redis, so it counts quotas alone and refuses DPoP requests"

      - alert: KeygateUsageLost
        expr: increase(keygate_usage_lost_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has served calls that it couldn't count"
