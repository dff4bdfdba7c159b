groups:
  - name: arkiv-proxy
    rules:
      # Suits chains that make blocks without transactions, as OP Stack and Arkiv chains do.
      - alert: ArkivProxyHeadStalled
        expr: changes(proxyd_group_consensus_latest_block[2m]) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The head of {{ $labels.backend_group_name }} has not moved for 3 minutes."

      # Fallbacks are out of the pool for as long as all is well.
      - alert: ArkivProxyPoolShrunk
        expr: >-
          proxyd_group_consensus_count < proxyd_group_consensus_total_count
          - on (instance, job, backend_group_name) sum by (instance, job, backend_group_name)
          (label_replace(proxyd_backend_group_fallback_backenend, "backend_group_name", "$1", "backend_group", "(.*)"))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A backend of {{ $labels.backend_group_name }} is out of the pool; /status says why."

      - alert: ArkivProxyPoolEmpty
        expr: proxyd_group_consensus_count == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No backend of {{ $labels.backend_group_name }} is in the pool."

      - alert: ArkivProxyNodesSplit
        expr: arkiv_proxy_group_split == 1 or proxyd_consensus_cl_halted == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No branch has a majority of the nodes of {{ $labels.backend_group_name }}."

      - alert: ArkivProxyEntityIndexStalled
        expr: arkiv_proxy_entity_index_stalled == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The entity index of {{ $labels.backend_name }} has stalled; restart the node."

      - alert: ArkivProxyEntityIndexDiverged
        expr: arkiv_proxy_entity_index_diverged == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The entity index of {{ $labels.backend_name }} differs from the majority's; rebuild it."

      - alert: ArkivProxyErrorRate
        expr: >-
          sum by (instance, job) (rate(proxyd_rpc_calls_total{status_code=~"5.."}[5m]))
          / sum by (instance, job) (rate(proxyd_rpc_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "More than 1% of calls fail through no fault of their callers."

      - alert: ArkivProxyRedisDown
        expr: arkiv_proxy_redis_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Redis ({{ $labels.use }}) does not answer, so replicas do not share."

      - alert: ArkivProxyReloadFailed
        expr: arkiv_proxy_config_last_reload_successful == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The config file is bad, and the next start would fail; the log names the line."
