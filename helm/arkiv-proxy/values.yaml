# Several replicas behave as one node only if they share through Redis, so with more than one, or with autoscaling, the
# default config turns on Redis and consensus_ha. The pods then need the variable REDIS_URL.
replicaCount: 1

image:
  # Build the repository's Dockerfile, and push it where the cluster can pull it.
  repository: arkiv-proxy
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The whole config file, in either format, as a Helm template. A change is reloaded without a restart.
config: |
  {{- $hasRedis := not (empty (include "arkiv-proxy.hasRedis" .)) -}}
  [server]
  rpc_port = {{ .Values.ports.rpc }}
  {{- with .Values.ports.ws }}
  ws_port = {{ . }}
  {{- end }}
  graceful_shutdown_seconds = {{ .Values.drainSeconds }}
  {{- if kindIs "bool" .Values.publicAccess }}
  public_access = {{ .Values.publicAccess }}
  {{- end }}
  {{- if .Values.tls.secretName }}
  tls_cert_file = "/etc/arkiv-proxy/tls/tls.crt"
  tls_key_file = "/etc/arkiv-proxy/tls/tls.key"
  {{- end }}
  {{- if .Values.persistence.enabled }}
  state_file = "/var/lib/arkiv-proxy/state"
  {{- end }}

  [metrics]
  enabled = true
  port = {{ .Values.ports.metrics }}

  [cache]
  enabled = true
  {{- if $hasRedis }}

  [redis]
  url = "$REDIS_URL"
  {{- with (.Values.redis).namespace }}
  namespace = {{ . | quote }}
  {{- end }}
  {{- end }}
  {{- with .Values.ports.admin }}

  [admin]
  host = {{ $.Values.adminService.enabled | ternary "0.0.0.0" "127.0.0.1" | quote }}
  port = {{ . }}
  token = "$ADMIN_TOKEN"
  {{- end }}
  {{- range $name, $chain := .Values.chains }}

  [chains.{{ $name }}]
  hosts = {{ $chain.hosts | default list | toJson }}
  consensus = { enabled = true, consensus_ha = {{ $hasRedis }} }
  {{- range $node, $url := required (printf "chains.%s needs nodes" $name) $chain.nodes }}

  [[chains.{{ $name }}.backends]]
  name = {{ $node | quote }}
  rpc_url = {{ $url | quote }}
  {{- end }}
  {{- else }}

  [consensus]
  enabled = true
  consensus_ha = {{ $hasRedis }}

  [[backends]]
  name = "node"
  rpc_url = "$NODE_URL"
  {{- end }}
  {{- with .Values.extraConfig }}

  {{ . }}
  {{- end }}

# Whole sections of TOML to add to the default config, such as the rate limits that a public endpoint needs.
extraConfig: ""
#  [rate_limit]
#  max_requests_per_second = 100

# The default config's public_access. True serves clients without a key. With ports.admin, false always requires a key,
# also on a pod that starts while Redis is away. Unset, the proxy is open until it knows of a key.
# publicAccess: false

# Several chains, in place of the one at NODE_URL. Each is served under /NAME and on its hosts, which the Ingress gets
# too. With a config of your own, list only the hosts here.
chains: {}
#  mainnet:
#    hosts: [rpc.example.com]
#    nodes: { node-1: $MAINNET_1_URL, node-2: $MAINNET_2_URL }

# Whether the default config uses the Redis at the variable REDIS_URL. Unless this says, it does with several replicas.
# With one, Redis keeps filters and keys through an update. Several without it share no head, filters, limits or keys.
redis: {}
#  enabled: true
#  # Releases on one Redis share their API keys and drains, unless each has a namespace.
#  namespace: mainnet

# A kubernetes.io/tls Secret, with which the pods themselves speak HTTPS and WSS. A renewed certificate needs no restart.
# An Ingress in front must then be told to use HTTPS, by its controller's annotation.
tls:
  secretName: ""

# A volume for the state file, which keeps the admin API's keys, usage and drains where there is no Redis. It takes
# one replica, and an update stops the old pod before it starts the new one.
persistence:
  enabled: false
  size: 1Gi
  storageClassName: ""
  existingClaim: ""

# Variables for the config's "$NAME" values. The chart keeps these in a Secret of its own.
secrets: {}
#  NODE_URL: http://op-geth:8545
# Secrets of yours, each of whose keys becomes a variable.
existingSecrets: []

ports:
  rpc: 8545
  metrics: 9761
  # A port for WebSockets only, or 0; the RPC port takes them too.
  ws: 0
  # The admin API, or 0. It needs the variable ADMIN_TOKEN, and is reached by kubectl port-forward.
  # Once it has made a key, every client needs one: see publicAccess.
  admin: 0

# Opens the admin API to the cluster, by a Service of its own.
adminService:
  enabled: false

# How long a pod that is told to stop goes on serving, while it is taken out of the Service.
drainSeconds: 10

service:
  type: ClusterIP
  # For a NodePort or a LoadBalancer. Local keeps clients' addresses. Cluster replaces them by private ones, whose
  # X-Forwarded-For the proxy believes, so it is safe only behind a balancer that sets that header.
  externalTrafficPolicy: Local
  annotations: {}

ingress:
  enabled: false
  className: ""
  annotations: {}
  # With chains, this host serves each of them under /NAME.
  host: ""
  tlsSecretName: ""

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilizationPercentage: 60

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

resources:
  requests:
    cpu: 500m
    memory: 512Mi
  limits:
    memory: 1Gi

# For other files that the config names, such as a backend's ca_file.
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
