# With several chains, a summary names a group or a backend as CHAIN.NAME.
groups:
  - name: arkiv-proxy
    rules:
      # Every other rule is silent about a proxy that is not scraped. A target is known for a proxy by what it last
      # gave, so the job may have any name.
      - alert: ArkivProxyNotScraped
        expr: up == 0 and on (instance, job) last_over_time(proxyd_up[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The proxy at {{ $labels.instance }} does not answer Prometheus."

      - alert: ArkivProxyAbsent
        expr: absent(proxyd_up)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus gets metrics from no proxy at all."

      # Suits chains that make blocks without transactions, as OP Stack and Arkiv chains do.
      - alert: ArkivProxyHeadStalled
        expr: changes(proxyd_group_consensus_latest_block[2m]) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The head of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_group_name }} has not moved for 3 minutes."

      # Fallbacks are out of the pool for as long as all is well, and a drained backend is out on purpose.
      - alert: ArkivProxyPoolShrunk
        expr: >-
          count by (instance, job, chain, backend_group_name) (
            arkiv_proxy_backend_serving == 0
            unless on (instance, job, chain, backend_name) arkiv_proxy_backend_drained == 1
            unless on (instance, job, chain, backend_group_name, backend_name)
            label_replace(proxyd_backend_group_fallback_backenend == 1, "backend_group_name", "$1", "backend_group", "(.*)")
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A backend of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_group_name }} is out of the pool; /status says why."

      - alert: ArkivProxyPoolEmpty
        expr: proxyd_group_consensus_count == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No backend of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_group_name }} is in the pool."

      - alert: ArkivProxyNodesSplit
        expr: arkiv_proxy_group_split == 1 or proxyd_consensus_cl_halted == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No branch has a majority of the nodes of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_group_name }}."

      - alert: ArkivProxyEntityIndexStalled
        expr: arkiv_proxy_entity_index_stalled == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The entity index of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} has stalled; restart the node."

      - alert: ArkivProxyEntityIndexDiverged
        expr: arkiv_proxy_entity_index_diverged == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The entity index of {{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} differs from the majority's; rebuild it."

      - alert: ArkivProxyErrorRate
        expr: >-
          sum by (instance, job, chain) (rate(proxyd_rpc_calls_total{status_code=~"5.."}[5m]))
          / sum by (instance, job, chain) (rate(proxyd_rpc_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "More than 1% of calls{{ with $labels.chain }} to {{ . }}{{ end }} fail through no fault of their callers."

      # These refusals come under HTTP 429, and so are not among the failures above.
      - alert: ArkivProxyOverloaded
        expr: >-
          sum by (instance, job, chain) (rate(proxyd_rpc_errors_total{error_code="-32024"}[5m]))
          / sum by (instance, job, chain) (rate(proxyd_rpc_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "More than 1% of calls{{ with $labels.chain }} to {{ . }}{{ end }} find the proxy, or their client's share of it, full."

      - alert: ArkivProxyRedisDown
        expr: arkiv_proxy_redis_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Redis ({{ $labels.use }}{{ with $labels.chain }} of {{ . }}{{ end }}) takes no writes, so replicas do not share."

      - alert: ArkivProxyReloadFailed
        expr: arkiv_proxy_config_last_reload_successful == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The config file is bad, and the next start would fail; the log names the line."

      - alert: ArkivProxyBackendFrozen
        expr: avg_over_time(arkiv_proxy_backend_frozen[5m]) > 0.25
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} keeps hanging while other nodes answer."

      # One burst stays in the rate for 5 minutes, so this waits longer than that.
      - alert: ArkivProxyBackendThrottles
        expr: rate(arkiv_proxy_backend_throttles_total[5m]) > 0
        for: 6m
        labels: { severity: warning }
        annotations:
          summary: "{{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} keeps throttling the proxy; set its max_calls_per_second, or buy more."

      # A sound node is caught now and then, as it shows a block just before the block's logs.
      - alert: ArkivProxyShortAnswers
        expr: sum by (instance, job, chain, backend_name) (rate(arkiv_proxy_short_answers_total[5m])) > 0.5
        for: 6m
        labels: { severity: warning }
        annotations:
          summary: "{{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} keeps giving answers that lack logs, receipts or state."

      - alert: ArkivProxyBackendLeftDrained
        expr: arkiv_proxy_backend_drained == 1
        for: 6h
        labels: { severity: info }
        annotations:
          summary: "{{ with $labels.chain }}{{ . }}.{{ end }}{{ $labels.backend_name }} has been drained for 6 hours."

      - alert: ArkivProxyQuotaSpent
        expr: sum by (job, plan) (rate(arkiv_proxy_quota_refusals_total[5m])) > 0
        for: 6m
        labels: { severity: info }
        annotations:
          summary: "Clients of the plan {{ $labels.plan }} are refused, as their quota is spent."

      - alert: ArkivProxyStateNotWritable
        expr: arkiv_proxy_state_writable == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Keys, usage and drains cannot be stored, so the admin API refuses changes."

      - alert: ArkivProxyFault
        expr: arkiv_proxy_faults > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "There is a fault that only an operator can mend; /status and the log name it."
