{{/* helm upgrade --reuse-values leaves out the tables that an earlier chart lacked. In parentheses one may be absent. */}}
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
{{- empty (.Values.tls).secretName | ternary "HTTP" "HTTPS" -}}
{{- end }}

{{/*
Not empty if the default config uses Redis. Earlier charts ran several replicas without it, and an upgrade must not give
those a config that they cannot start on. So values that have variables, but perhaps not this one, are refused.
*/}}
{{- define "arkiv-proxy.hasRedis" -}}
{{- $choice := (.Values.redis).enabled -}}
{{- if kindIs "bool" $choice -}}
{{- if $choice }}true{{ end -}}
{{- else if include "arkiv-proxy.isReplicated" . -}}
{{- if and (or .Values.secrets .Values.existingSecrets) (not (.Values.secrets).REDIS_URL) -}}
{{- fail "several replicas need Redis to behave as one node. Set secrets.REDIS_URL; or redis.enabled=true if one of existingSecrets has REDIS_URL; or redis.enabled=false to run them without Redis, as earlier charts did" -}}
{{- end -}}
true
{{- end -}}
{{- end }}
