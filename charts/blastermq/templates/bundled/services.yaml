{{- range $name, $server := pick .Values "postgres" "nats" "redis" }}
{{- if $server.bundled }}
{{- $this := dict "root" $ "name" $name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "blastermq.selector" $this | nindent 4 }}
  ports:
    - { name: {{ $name }}, port: {{ include "blastermq.port" $name }}, targetPort: {{ $name }}, appProtocol: tcp }
{{- end }}
{{- end }}
