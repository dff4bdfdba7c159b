{{- if .Values.secrets }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
stringData:
  {{- toYaml .Values.secrets | nindent 2 }}
{{- end }}
