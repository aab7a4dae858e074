# promtool test rules. Each case lists all the alerts that fire at its times.
rule_files: [../../../docs/alerts.yml]
tests:
  - name: a healthy node, beside another job that is down
    interval: 1m
    input_series:
      - {series: 'up{job="keygate", instance="a"}', values: '1x30'}
      - {series: 'up{job="other", instance="b"}', values: '0x30'}
      - {series: 'keygate_store_staleness_seconds{job="keygate", instance="a"}', values: '0.3x30'}
      - {series: 'keygate_store_staleness_limit_seconds{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_store_newer_schema{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_store_rewinds_total{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_store_unsaved_revocations{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_store_missing{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_encryption_key_lost{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_repairs_pending{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_usage_lost_total{job="keygate", instance="a"}', values: '0x30'}
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_outcome="admitted"}', values: '0+1000x30'}
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_reason="unavailable"}', values: '0+1x30'}
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_operation="logout", keygate_reason="invalid_request"}', values: '0+5x30'}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 30m, exp_samples: []}

  - name: a node dies
    interval: 1m
    input_series:
      - {series: 'up{job="keygate", instance="a"}', values: '1 1 0x30'}
      - {series: 'keygate_store_staleness_seconds{job="keygate", instance="a"}', values: '0.3 0.3 stale'}
    promql_expr_test:
      - {expr: *firing, eval_time: 3m, exp_samples: []}
      - {expr: *firing, eval_time: 4m, exp_samples: [{labels: '{alertname="KeygateDown"}', value: 1}]}
      - {expr: *firing, eval_time: 30m, exp_samples: [{labels: '{alertname="KeygateDown"}', value: 1}]}

  - name: a node is cut off for a moment, and then for minutes
    interval: 1m
    input_series:
      - {series: 'keygate_store_staleness_seconds{job="keygate", instance="a"}', values: '0.3 40 0.3 20 80 140 0.3'}
      - {series: 'keygate_store_staleness_limit_seconds{job="keygate", instance="a"}', values: '0x6'}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="KeygateStale"}', value: 1}]}
      - {expr: *firing, eval_time: 6m, exp_samples: []}

  - name: a node passes its limit
    interval: 1m
    input_series:
      - {series: 'keygate_store_staleness_seconds{job="keygate", instance="a"}', values: '0.3 9 25 0.3'}
      - {series: 'keygate_store_staleness_limit_seconds{job="keygate", instance="a"}', values: '10x3'}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="KeygateTooStaleToServe"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: []}

  - name: an old node outstays an upgrade
    interval: 1m
    input_series:
      - {series: 'keygate_store_newer_schema{job="keygate", instance="a"}', values: '0 1x10'}
    promql_expr_test:
      - {expr: *firing, eval_time: 5m, exp_samples: []}
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="KeygateNewerSchema"}', value: 1}]}

  - name: a restore, and a node that is slow to write back
    interval: 1m
    input_series:
      - {series: 'keygate_store_rewinds_total{job="keygate", instance="a"}', values: '0 0 1x70'}
      - {series: 'keygate_store_unsaved_revocations{job="keygate", instance="a"}', values: '0 0 3 3 0x60'}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="KeygateDatabaseRewound"}', value: 1}]}
      - {expr: *firing, eval_time: 3m, exp_samples: [{labels: '{alertname="KeygateDatabaseRewound"}', value: 1}, {labels: '{alertname="KeygateRevocationsUnsaved"}', value: 1}]}
      - {expr: *firing, eval_time: 4m, exp_samples: [{labels: '{alertname="KeygateDatabaseRewound"}', value: 1}]}
      - {expr: *firing, eval_time: 65m, exp_samples: []}

  - name: the database and the key are lost
    interval: 1m
    input_series:
      - {series: 'keygate_store_missing{job="keygate", instance="a"}', values: '0 1 0x10'}
      - {series: 'keygate_encryption_key_lost{job="keygate", instance="a"}', values: '0 1x10'}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="KeygateDatabaseMissing"}', value: 1}]}
      - {expr: *firing, eval_time: 2m, exp_samples: []}
      - {expr: *firing, eval_time: 6m, exp_samples: [{labels: '{alertname="KeygateEncryptionKeyLost"}', value: 1}]}

  - name: work under way is no repair, and two nodes make one alert
    interval: 1m
    input_series:
      - {series: 'keygate_repairs_pending{job="keygate", instance="a"}', values: '1 1 0 2x20'}
      - {series: 'keygate_repairs_pending{job="keygate", instance="b"}', values: '1 1 0 2x20'}
    promql_expr_test:
      - {expr: *firing, eval_time: 17m, exp_samples: []}
      - {expr: *firing, eval_time: 18m, exp_samples: [{labels: '{alertname="KeygateRepairsPending"}', value: 1}]}

  - name: the authorization server is down for ten minutes
    interval: 1m
    input_series:
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_outcome="admitted"}', values: '0+100x30'}
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_reason="unavailable"}', values: '0+50x10 500x20'}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - {expr: *firing, eval_time: 8m, exp_samples: [{labels: '{alertname="KeygateCannotCheckRequests"}', value: 1}]}
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: a first sign-out fails, and much later a second
    interval: 1m
    input_series:
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_outcome="admitted"}', values: '0+100x50'}
      - {series: 'keygate_requests_total{job="keygate", instance="a", keygate_operation="logout", keygate_reason="invalid_token"}', values: '_ _ 1x27 2x20'}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="KeygateSignOutFailed"}', value: 1}]}
      - {expr: *firing, eval_time: 25m, exp_samples: []}
      - {expr: *firing, eval_time: 31m, exp_samples: [{labels: '{alertname="KeygateSignOutFailed"}', value: 1}]}
      - {expr: *firing, eval_time: 50m, exp_samples: []}

  - name: one token escapes a setting
    interval: 1m
    input_series:
      - {series: 'keygate_ineffective_settings_total{job="keygate", instance="a", keygate_setting="limits.user"}', values: '_ 1x70'}
    promql_expr_test:
      - {expr: *firing, eval_time: 0m, exp_samples: []}
      - {expr: *firing, eval_time: 1m, exp_samples: [{labels: '{alertname="KeygateSettingIneffective"}', value: 1}]}
      - {expr: *firing, eval_time: 70m, exp_samples: []}

  - name: Redis fails once, and then for minutes
    interval: 1m
    input_series:
      - {series: 'keygate_redis_outage{job="keygate", instance="a"}', values: '0 1 0 1 1 1 0'}
    promql_expr_test:
      - {expr: *firing, eval_time: 4m, exp_samples: []}
      - {expr: *firing, eval_time: 5m, exp_samples: [{labels: '{alertname="KeygateRedisOutage"}', value: 1}]}
      - {expr: *firing, eval_time: 6m, exp_samples: []}

  - name: calls go uncounted
    interval: 1m
    input_series:
      - {series: 'keygate_usage_lost_total{job="keygate", instance="a"}', values: '0 0 700x70'}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: []}
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="KeygateUsageLost"}', value: 1}]}
      - {expr: *firing, eval_time: 70m, exp_samples: []}
