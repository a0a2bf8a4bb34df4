{{- range $name, $ports := include "blastermq.publicPorts" . | fromYaml }}
{{- $this := dict "root" $ "name" $name }}
{{- $own := get $.Values.expose $name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
  {{- with $own.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $own.type }}
  sessionAffinity: {{ $own.sessionAffinity }}
  {{- if ne $own.type "ClusterIP" }}
  externalTrafficPolicy: {{ $own.externalTrafficPolicy }}
  {{- end }}
  {{- with $own.loadBalancerSourceRanges }}
  loadBalancerSourceRanges:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  selector:
    {{- include "blastermq.selector" $this | nindent 4 }}
  ports:
    {{- range $portName, $port := $ports }}
    - name: {{ $portName }}
      port: {{ $port }}
      targetPort: {{ $portName }}
      {{- if eq $portName "socket" }}
      appProtocol: tcp
      {{- else if include "blastermq.usesTls" (list $ $portName) }}
      appProtocol: https
      {{- else }}
      appProtocol: {{ eq $portName "grpc" | ternary "kubernetes.io/h2c" "http" }}
      {{- end }}
    {{- end }}
{{- end }}
