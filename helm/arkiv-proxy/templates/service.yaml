apiVersion: v1
kind: Service
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  {{- if and (ne .Values.service.type "ClusterIP") .Values.service.externalTrafficPolicy }}
  externalTrafficPolicy: {{ .Values.service.externalTrafficPolicy }}
  {{- end }}
  selector:
    {{- include "arkiv-proxy.selector" . | nindent 4 }}
  ports:
    - { name: rpc, port: {{ .Values.ports.rpc }}, targetPort: rpc }
    {{- with .Values.ports.ws }}
    - { name: ws, port: {{ . }}, targetPort: ws }
    {{- end }}
---
# Apart from the first, so that a load balancer never exposes it, and unready pods are still scraped.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "arkiv-proxy.name" . }}-metrics
  labels:
    {{- include "arkiv-proxy.labels" . | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "arkiv-proxy.selector" . | nindent 4 }}
  ports:
    - { name: metrics, port: {{ .Values.ports.metrics }}, targetPort: metrics }
{{- if (.Values.adminService).enabled }}
---
# Apart too, so that a load balancer never exposes it.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "arkiv-proxy.name" . }}-admin
  labels:
    {{- include "arkiv-proxy.labels" . | nindent 4 }}
spec:
  # A drain must be undone even when it has left no pod ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "arkiv-proxy.selector" . | nindent 4 }}
  ports:
    - { name: admin, port: {{ required "adminService needs ports.admin" (.Values.ports.admin | default "") }}, targetPort: admin }
{{- end }}
