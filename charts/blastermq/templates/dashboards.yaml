{{- with .Values.monitoring.dashboards }}
{{- if .enabled }}
{{- $own := . }}
{{- range $path, $_ := $.Files.Glob "files/dashboards/*.json" }}
{{- $name := printf "%s-dashboard-%s" $.Release.Name (base $path | trimSuffix ".json") }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "blastermq.metadata" (dict "root" $ "name" "dashboard" "as" $name "labels" $own.labels) | nindent 2 }}
  {{- with $own.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  blastermq-{{ base $path }}: |
    {{- $.Files.Get $path | nindent 4 }}
{{- end }}
{{- end }}
{{- end }}
