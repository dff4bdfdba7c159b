{{- define "arkiv-proxy.name" -}}
{{- contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) | trunc 55 | trimSuffix "-" -}}
{{- end }}

{{- define "arkiv-proxy.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name }}
{{- end }}

{{- define "arkiv-proxy.labels" -}}
{{ include "arkiv-proxy.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "arkiv-proxy.metadata" -}}
name: {{ include "arkiv-proxy.name" . }}
labels:
  {{- include "arkiv-proxy.labels" . | nindent 2 }}
{{- end }}
