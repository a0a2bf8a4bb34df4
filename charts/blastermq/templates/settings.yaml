apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "blastermq.metadata" (dict "root" . "name" "settings") | nindent 2 }}
data:
  settings.json: |
    {{- include "blastermq.settings" . | nindent 4 }}
