{{- range $port, $service := dict "http" "gateway" "grpc" "gateway" "admin" "admin" }}
{{- $own := get $.Values.ingress $port }}
{{- if $own.host }}
{{- $this := dict "root" $ "name" $service "as" (printf "%s-%s" $.Release.Name $port) }}
{{- $protocol := printf "%s%s" (eq $port "grpc" | ternary "GRPC" "HTTP") (empty (include "blastermq.usesTls" (list $ $port)) | ternary "" "S") }}
{{- /* Streams stay open and are passed on as they come. The broker has its own limit on a body's size. */}}
{{- $streaming := dict
  "nginx.ingress.kubernetes.io/backend-protocol" $protocol
  "nginx.ingress.kubernetes.io/proxy-buffering" "off"
  "nginx.ingress.kubernetes.io/proxy-request-buffering" "off"
  "nginx.ingress.kubernetes.io/proxy-read-timeout" "3600"
  "nginx.ingress.kubernetes.io/proxy-send-timeout" "3600"
  "nginx.ingress.kubernetes.io/proxy-body-size" "0"
}}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
  annotations:
    {{- mergeOverwrite $streaming $own.annotations | toYaml | nindent 4 }}
spec:
  {{- with $.Values.ingress.className }}
  ingressClassName: {{ . | quote }}
  {{- end }}
  {{- with $own.tlsSecret }}
  tls:
    - hosts: [{{ $own.host | quote }}]
      secretName: {{ . | quote }}
  {{- end }}
  rules:
    - host: {{ $own.host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "blastermq.name" $this }}
                port:
                  name: {{ $port }}
{{- end }}
{{- end }}
