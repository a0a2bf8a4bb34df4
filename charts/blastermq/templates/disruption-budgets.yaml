{{- range $name, $_ := include "blastermq.calls" . | fromYaml }}
{{- $this := dict "root" $ "name" $name }}
{{- with (include "blastermq.values" $this | fromYaml).disruptionBudget }}
{{- if .enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  maxUnavailable: {{ .maxUnavailable }}
  # While Postgres is away no replica is ready, which must not keep a node from being drained.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "blastermq.selector" $this | nindent 6 }}
{{- end }}
{{- end }}
{{- end }}
