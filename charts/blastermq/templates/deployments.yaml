{{- range $name, $_ := include "blastermq.calls" . | fromYaml }}
{{- $this := dict "root" $ "name" $name }}
{{- $own := include "blastermq.values" $this | fromYaml }}
{{- $publicPorts := get (include "blastermq.publicPorts" $ | fromYaml) $name | default dict }}
{{- $environment := include "blastermq.environment" $this }}
{{- $secrets := include "blastermq.mountedSecrets" $this | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  {{- if not $own.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  # An old replica stops only when a new one is ready and its callers have had time to find it in DNS.
  minReadySeconds: 10
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  progressDeadlineSeconds: {{ add $own.startupSeconds 60 }}
  selector:
    matchLabels:
      {{- include "blastermq.selector" $this | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "blastermq.labels" $this | nindent 8 }}
        {{- with $own.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      annotations:
        checksum/settings: {{ include "blastermq.settings" $ | sha256sum | quote }}
        checksum/credentials: {{ include "blastermq.credentialsChecksum" (list $ $environment) | quote }}
        {{- with $own.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- include "blastermq.pod" $ | nindent 6 }}
      # A service takes up to 25 seconds to finish its work, after the pause below.
      terminationGracePeriodSeconds: 40
      securityContext:
        {{- toYaml $own.podSecurityContext | nindent 8 }}
      {{- with $own.spread }}
      topologySpreadConstraints:
        {{- range $label, $otherwise := . }}
        - topologyKey: {{ $label }}
          maxSkew: 1
          whenUnsatisfiable: {{ $otherwise }}
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              {{- include "blastermq.selector" $this | nindent 14 }}
        {{- end }}
      {{- end }}
      {{- range $key, $value := pick $own "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      containers:
        - name: {{ $name }}
          {{- include "blastermq.container" (dict "root" $ "image" $.Values.image) | nindent 10 }}
          args: [service, {{ $name }}]
          env:
            {{- $environment | nindent 12 }}
            {{- with $own.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            {{- range $portName, $port := $publicPorts }}
            - { name: {{ $portName }}, containerPort: {{ $port }} }
            {{- end }}
            - { name: internal, containerPort: {{ include "blastermq.port" $name }} }
            - { name: metrics, containerPort: 9464 }
            - { name: health, containerPort: 8081 }
          startupProbe:
            httpGet: { path: /startupz, port: health }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: {{ div $own.startupSeconds 2 }}
          livenessProbe:
            httpGet: { path: /livez, port: health }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          {{- if $publicPorts }}
          lifecycle:
            # Load balancers go on sending new clients for a moment after a pod is told to stop.
            preStop:
              exec:
                command: [sleep, "5"]
          {{- end }}
          resources:
            {{- toYaml $own.resources | nindent 12 }}
          volumeMounts:
            {{- range $folder := prepend (keys $secrets | sortAlpha) "settings" }}
            - { name: {{ $folder }}, mountPath: /etc/blastermq/{{ $folder }}, readOnly: true }
            {{- end }}
            {{- with $own.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: settings
          configMap:
            name: {{ $.Release.Name }}-settings
        {{- range $folder, $secret := $secrets }}
        - name: {{ $folder }}
          secret:
            {{- toYaml $secret | nindent 12 }}
        {{- end }}
        {{- with $own.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
