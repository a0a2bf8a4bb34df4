{{- with .Values.monitoring.serviceMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "blastermq.metadata" (dict "root" $ "name" "metrics" "labels" .labels) | nindent 2 }}
spec:
  # The alerts look for a job with "blastermq" in its name.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: blastermq
      app.kubernetes.io/instance: {{ $.Release.Name | quote }}
  endpoints:
    - port: metrics
      path: /metrics
      interval: {{ .interval }}
{{- end }}
{{- end }}
