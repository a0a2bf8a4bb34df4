{{- if not .Values.existingSecret }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "blastermq.metadata" (dict "root" . "name" "credentials") | nindent 2 }}
type: Opaque
data:
  {{- range $key, $name := include "blastermq.neededCredentials" . | fromYaml }}
  {{ $key }}: {{ get $.Values.credentials $name | b64enc | quote }}
  {{- end }}
  {{- with .Values.credentials.testPassword }}
  test-password: {{ b64enc . | quote }}
  {{- end }}
{{- end }}
