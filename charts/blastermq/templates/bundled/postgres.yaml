{{- if .Values.postgres.bundled }}
{{- $this := dict "root" . "name" "postgres" }}
{{- $own := .Values.postgres }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "blastermq.name" $this }}
  selector:
    matchLabels:
      {{- include "blastermq.selector" $this | nindent 6 }}
  template:
    metadata:
      # Without the chart's version, so that an upgrade of the broker does not restart its database.
      labels:
        {{- include "blastermq.selector" $this | nindent 8 }}
    spec:
      {{- include "blastermq.pod" . | nindent 6 }}
      terminationGracePeriodSeconds: 60
      securityContext:
        {{- toYaml $own.podSecurityContext | nindent 8 }}
      containers:
        - name: postgres
          {{- include "blastermq.container" (dict "root" . "image" $own.image) | nindent 10 }}
          args:
            - postgres
            {{- range $parameter, $value := $own.parameters }}
            - {{ printf "--%s=%s" $parameter $value | quote }}
            {{- end }}
          env:
            - { name: POSTGRES_USER, value: blastermq }
            - { name: POSTGRES_DB, value: blastermq }
            {{- include "blastermq.credential" (list . "POSTGRES_PASSWORD" "postgres-password") | nindent 12 }}
          ports:
            - { name: postgres, containerPort: 5432 }
          # Over TCP, because the server that sets up a new database answers on its Unix socket. There is no liveness
          # probe: recovery after a crash takes as long as it takes.
          readinessProbe:
            exec:
              command: [pg_isready, --host=127.0.0.1, --username=blastermq]
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            {{- toYaml $own.resources | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql }
            - { name: socket, mountPath: /var/run/postgresql }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: socket, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $own.storage.className }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ $own.storage.size }}
{{- end }}
