{{- if and (.Values.persistence).enabled (not (.Values.persistence).existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
  annotations:
    # It holds the clients' keys, which an uninstall must not destroy.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with (.Values.persistence).storageClassName }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ (.Values.persistence).size }}
{{- end }}
