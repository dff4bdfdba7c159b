{{- if .Values.ingress.enabled }}
{{- $hosts := list .Values.ingress.host }}
{{- range .Values.chains }}
{{- $hosts = concat $hosts (.hosts | default list) }}
{{- end }}
{{- $hosts = $hosts | compact | uniq }}
{{- if not $hosts }}
{{- fail "an Ingress needs ingress.host, or a chain with hosts" }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.ingress.annotations }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ . }}
  {{- end }}
  {{- with .Values.ingress.tlsSecretName }}
  tls:
    - hosts: {{ toJson $hosts }}
      secretName: {{ . }}
  {{- end }}
  rules:
    {{- range $hosts }}
    - host: {{ . | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "arkiv-proxy.name" $ }}
                port:
                  name: rpc
    {{- end }}
{{- end }}
