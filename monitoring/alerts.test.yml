# Each alert is quiet while all is well, and fires once its trouble has lasted. Run with `promtool test rules`.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'proxyd_group_consensus_latest_block{backend_group_name="main"}', values: 100+30x5 250x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyHeadStalled, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyHeadStalled
        exp_alerts:
          - exp_labels: { severity: critical, backend_group_name: main }
            exp_annotations: { summary: "The head of main has not moved for 3 minutes." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_group_consensus_count{backend_group_name="main"}', values: 2x5 1x10 }
      - { series: 'proxyd_group_consensus_total_count{backend_group_name="main"}', values: 3x16 }
      - { series: 'proxyd_backend_group_fallback_backenend{backend_group="main",backend_name="c",fallback="true"}', values: 1x16 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyPoolShrunk, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyPoolShrunk
        exp_alerts:
          - exp_labels: { severity: warning, backend_group_name: main }
            exp_annotations: { summary: "A backend of main is out of the pool; /status says why." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_group_consensus_count{backend_group_name="main"}', values: 2x5 0x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyPoolEmpty, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyPoolEmpty
        exp_alerts:
          - exp_labels: { severity: critical, backend_group_name: main }
            exp_annotations: { summary: "No backend of main is in the pool." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_group_split{backend_group_name="main"}', values: 0x5 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyNodesSplit, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyNodesSplit
        exp_alerts:
          - exp_labels: { severity: critical, backend_group_name: main }
            exp_annotations: { summary: "No branch has a majority of the nodes of main." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_entity_index_stalled{backend_name="a"}', values: 0x5 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyEntityIndexStalled, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyEntityIndexStalled
        exp_alerts:
          - exp_labels: { severity: warning, backend_name: a }
            exp_annotations: { summary: "The entity index of a has stalled; restart the node." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_entity_index_diverged{backend_name="a"}', values: 0x5 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyEntityIndexDiverged, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyEntityIndexDiverged
        exp_alerts:
          - exp_labels: { severity: warning, backend_name: a }
            exp_annotations: { summary: "The entity index of a differs from the majority's; rebuild it." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_rpc_calls_total{status_code="200"}', values: 0+1000x16 }
      - { series: 'proxyd_rpc_calls_total{status_code="400"}', values: 0+500x16 }
      - { series: 'proxyd_rpc_calls_total{status_code="503"}', values: 0x5 100+100x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyErrorRate, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyErrorRate
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "More than 1% of calls fail through no fault of their callers." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_redis_up{use="shared"}', values: 1x5 0x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyRedisDown, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyRedisDown
        exp_alerts:
          - exp_labels: { severity: warning, use: shared }
            exp_annotations: { summary: "Redis (shared) does not answer, so replicas do not share." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_config_last_reload_successful', values: 1x5 0x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyReloadFailed, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "The config file is bad, and the next start would fail; the log names the line." }
