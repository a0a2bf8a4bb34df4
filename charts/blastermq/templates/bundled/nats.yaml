{{- if .Values.nats.bundled }}
{{- $this := dict "root" . "name" "nats" }}
{{- $own := .Values.nats }}
{{- $environment := include "blastermq.credential" (list . "PASSWORD" "nats-password") }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  replicas: 1
  # Two at once would each have some of the services.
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
        - name: nats
          {{- include "blastermq.container" (dict "root" . "image" $own.image) | nindent 10 }}
          args: [nats-server, --user, blastermq, --pass, $(PASSWORD), --http_port, "8222"]
          env:
            {{- $environment | nindent 12 }}
          ports:
            - { name: nats, containerPort: 4222 }
            - { name: health, containerPort: 8222 }
          livenessProbe:
            httpGet: { path: /healthz, port: health }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /healthz, port: health }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            {{- toYaml $own.resources | nindent 12 }}
{{- end }}
