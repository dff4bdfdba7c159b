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

  # Node a leaves the pool, and the fallback c takes its place; b is drained. Kubernetes adds labels such as pod.
  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_backend_serving{pod="p",backend_group_name="main",backend_name="a"}', values: 1x5 0x10 }
      - { series: 'arkiv_proxy_backend_serving{pod="p",backend_group_name="main",backend_name="b"}', values: 0x16 }
      - { series: 'arkiv_proxy_backend_serving{pod="p",backend_group_name="main",backend_name="c"}', values: 0x5 1x10 }
      - { series: 'arkiv_proxy_backend_drained{pod="p",backend_name="b"}', values: 1x16 }
      - { series: 'proxyd_backend_group_fallback_backenend{pod="p",backend_group="main",backend_name="c",fallback="true"}', values: 1x16 }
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
            exp_annotations: { summary: "Redis (shared) takes no writes, so replicas do not share." }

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

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_backend_frozen{chain="one",backend_name="a"}', values: 0x5 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyBackendFrozen, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyBackendFrozen
        exp_alerts:
          - exp_labels: { severity: warning, chain: one, backend_name: a }
            exp_annotations: { summary: "one.a keeps hanging while other nodes answer." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_backend_throttles_total{backend_name="a"}', values: 0x5 3+3x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyBackendThrottles, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyBackendThrottles
        exp_alerts:
          - exp_labels: { severity: warning, backend_name: a }
            exp_annotations: { summary: "a keeps throttling the proxy; set its max_calls_per_second, or buy more." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_backend_drained{backend_name="a"}', values: 1x400 }
    alert_rule_test:
      - { eval_time: 5h, alertname: ArkivProxyBackendLeftDrained, exp_alerts: [] }
      - eval_time: 370m
        alertname: ArkivProxyBackendLeftDrained
        exp_alerts:
          - exp_labels: { severity: info, backend_name: a }
            exp_annotations: { summary: "a has been drained for 6 hours." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_quota_refusals_total{plan="free"}', values: 0x5 9+9x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyQuotaSpent, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyQuotaSpent
        exp_alerts:
          - exp_labels: { severity: info, plan: free }
            exp_annotations: { summary: "Clients of the plan free are refused, as their quota is spent." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_state_writable', values: 1x5 0x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyStateNotWritable, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyStateNotWritable
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Keys, usage and drains cannot be stored, so the admin API refuses changes." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_faults', values: 0x5 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyFault, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyFault
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "There is a fault that only an operator can mend; /status and the log name it." }

  - interval: 1m
    input_series:
      - { series: 'up{job="rpc",instance="p"}', values: 1x5 0x10 }
      - { series: 'proxyd_up{job="rpc",instance="p"}', values: 1x5 stale }
      - { series: 'up{job="other",instance="q"}', values: 0x16 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyNotScraped, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyNotScraped
        exp_alerts:
          - exp_labels: { severity: critical, job: rpc, instance: p }
            exp_annotations: { summary: "The proxy at p does not answer Prometheus." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_up', values: 1x5 stale }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyAbsent, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyAbsent
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "Prometheus gets metrics from no proxy at all." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_rpc_calls_total{status_code="200"}', values: 0+1000x20 }
      - { series: 'proxyd_rpc_errors_total{error_code="-32024"}', values: 0x5 100+100x14 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyOverloaded, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyOverloaded
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "More than 1% of calls find the proxy, or their client's share of it, full." }

  # Two chains with the same names: one's trouble is neither hidden by the other nor blamed on it.
  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_backend_serving{chain="one",backend_group_name="main",backend_name="c"}', values: 0x16 }
      - { series: 'arkiv_proxy_backend_drained{chain="one",backend_name="c"}', values: 1x16 }
      - { series: 'arkiv_proxy_backend_serving{chain="two",backend_group_name="main",backend_name="c"}', values: 1x5 0x10 }
      - { series: 'arkiv_proxy_backend_drained{chain="two",backend_name="c"}', values: 0x16 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyPoolShrunk, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyPoolShrunk
        exp_alerts:
          - exp_labels: { severity: warning, chain: two, backend_group_name: main }
            exp_annotations: { summary: "A backend of two.main is out of the pool; /status says why." }

  - interval: 1m
    input_series:
      - { series: 'proxyd_rpc_calls_total{chain="one",status_code="200"}', values: 0+100000x16 }
      - { series: 'proxyd_rpc_calls_total{chain="two",status_code="200"}', values: 0+100x16 }
      - { series: 'proxyd_rpc_calls_total{chain="two",status_code="503"}', values: 0x5 10+10x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyErrorRate, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyErrorRate
        exp_alerts:
          - exp_labels: { severity: critical, chain: two }
            exp_annotations: { summary: "More than 1% of calls to two fail through no fault of their callers." }

  - interval: 1m
    input_series:
      - { series: 'arkiv_proxy_short_answers_total{backend_name="a",method_name="eth_getLogs"}', values: 0+2x5 200+200x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ArkivProxyShortAnswers, exp_alerts: [] }
      - eval_time: 15m
        alertname: ArkivProxyShortAnswers
        exp_alerts:
          - exp_labels: { severity: warning, backend_name: a }
            exp_annotations: { summary: "a keeps giving answers that lack logs, receipts or state." }
