replicaCount: 2

image:
  # Build the repository's Dockerfile, and push it where the cluster can pull it.
  repository: arkiv-proxy
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The whole config file, in either format, as a Helm template. A change is reloaded without a restart.
config: |
  [server]
  rpc_port = {{ .Values.ports.rpc }}
  graceful_shutdown_seconds = {{ .Values.drainSeconds }}

  [metrics]
  enabled = true
  port = {{ .Values.ports.metrics }}

  [consensus]
  enabled = true

  [cache]
  enabled = true

  [[backends]]
  name = "node"
  rpc_url = "$NODE_URL"

# Variables for the config's "$NAME" values. The chart keeps these in a Secret of its own.
secrets: {}
#  NODE_URL: http://op-geth:8545
# Secrets of yours, each of whose keys becomes a variable.
existingSecrets: []

ports:
  rpc: 8545
  metrics: 9761
  # Only for a config that sets ws_port; the RPC port takes WebSockets too.
  ws: 0

# How long a pod that is told to stop goes on serving, while it is taken out of the Service.
drainSeconds: 10

service:
  type: ClusterIP
  annotations: {}

ingress:
  enabled: false
  className: ""
  annotations: {}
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

# For TLS files that the config names.
extraVolumes: []
extraVolumeMounts: []

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
