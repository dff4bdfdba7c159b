{{- if and (.Values.persistence).enabled (include "arkiv-proxy.isReplicated" .) }}
{{- fail "persistence is for one replica; several keep their state in Redis" }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "arkiv-proxy.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  strategy:
    {{- if (.Values.persistence).enabled }}
    # Only one process may write the state file.
    type: Recreate
    {{- else }}
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
    {{- end }}
  selector:
    matchLabels:
      {{- include "arkiv-proxy.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "arkiv-proxy.labels" . | nindent 8 }}
      annotations:
        # Variables are read at start, so a change of them rolls the pods. A change of the config does not.
        checksum/secrets: {{ toJson .Values.secrets | sha256sum }}
        # A listener is opened at start too.
        checksum/admin: {{ toJson .Values.adminService | sha256sum }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # After the drain, calls in flight get their time to finish, which for a sync send is over a minute.
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds 80 }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      securityContext:
        runAsNonRoot: true
        {{- if (.Values.persistence).enabled }}
        # The image's user, who must be able to write the volume.
        fsGroup: 1654
        {{- end }}
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: arkiv-proxy
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          {{- if or .Values.secrets .Values.existingSecrets }}
          envFrom:
            {{- if .Values.secrets }}
            - secretRef:
                name: {{ include "arkiv-proxy.name" . }}
            {{- end }}
            {{- range .Values.existingSecrets }}
            - secretRef:
                name: {{ . }}
            {{- end }}
          {{- end }}
          ports:
            {{- range $name, $port := .Values.ports }}
            {{- if $port }}
            - name: {{ $name }}
              containerPort: {{ $port }}
            {{- end }}
            {{- end }}
          readinessProbe:
            httpGet: { path: /readyz, port: rpc, scheme: {{ include "arkiv-proxy.scheme" . }} }
            periodSeconds: 2
          # A proxy whose nodes are down is not mended by a restart, so this asks only whether it runs.
          livenessProbe:
            httpGet: { path: /healthz, port: rpc, scheme: {{ include "arkiv-proxy.scheme" . }} }
            periodSeconds: 10
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # The whole folder: a file mounted by subPath is never updated.
            - name: config
              mountPath: /etc/proxyd
              readOnly: true
            {{- if (.Values.tls).secretName }}
            - name: listener-tls
              mountPath: /etc/arkiv-proxy/tls
              readOnly: true
            {{- end }}
            {{- if (.Values.persistence).enabled }}
            - name: state
              mountPath: /var/lib/arkiv-proxy
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "arkiv-proxy.name" . }}
        {{- with (.Values.tls).secretName }}
        - name: listener-tls
          secret:
            secretName: {{ . }}
        {{- end }}
        {{- if (.Values.persistence).enabled }}
        - name: state
          persistentVolumeClaim:
            claimName: {{ (.Values.persistence).existingClaim | default (include "arkiv-proxy.name" .) }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
