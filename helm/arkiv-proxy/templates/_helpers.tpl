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

{{/* Not empty if more than one pod may serve. */}}
{{- define "arkiv-proxy.isReplicated" -}}
{{- if or .Values.autoscaling.enabled (gt (int .Values.replicaCount) 1) }}true{{ end -}}
{{- end }}

{{- define "arkiv-proxy.scheme" -}}
{{- empty .Values.tls.secretName | ternary "HTTP" "HTTPS" -}}
{{- end }}

{{/* Not empty if the default config uses Redis. */}}
{{- define "arkiv-proxy.hasRedis" -}}
{{- if or .Values.redis.enabled (include "arkiv-proxy.isReplicated" .) }}true{{ end -}}
{{- end }}
