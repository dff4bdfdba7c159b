apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
data:
  proxyd.toml: |
    {{- tpl .Values.config . | nindent 4 }}
