{{- if .Values.redis.bundled }}
{{- $this := dict "root" . "name" "redis" }}
{{- $own := .Values.redis }}
{{- $environment := include "blastermq.credential" (list . "PASSWORD" "redis-password") }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  replicas: 1
  # Two at once would each have some of the sessions.
  strategy:
    type: Recreate
  selector:
    matchLabels:
      {{- include "blastermq.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "blastermq.selector" $this | nindent 8 }}
      annotations:
        checksum/credentials: {{ include "blastermq.credentialsChecksum" (list . $environment) | quote }}
    spec:
      {{- include "blastermq.pod" . | nindent 6 }}
      securityContext:
        {{- toYaml $own.podSecurityContext | nindent 8 }}
      containers:
        - name: redis
          {{- include "blastermq.container" (dict "root" . "image" $own.image) | nindent 10 }}
          args: [redis-server, --requirepass, $(PASSWORD), --save, "", --appendonly, "no"]
          env:
            {{- $environment | nindent 12 }}
          ports:
            - { name: redis, containerPort: 6379 }
          livenessProbe:
            tcpSocket: { port: redis }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            {{- toYaml $own.resources | nindent 12 }}
{{- end }}
