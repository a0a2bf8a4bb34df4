{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $calls := include "blastermq.calls" . | fromYaml }}
{{- $servers := pick .Values "postgres" "nats" "redis" }}
{{- $components := keys $calls }}
{{- range $name, $server := $servers }}
{{- if $server.bundled }}
{{- $components = append $components $name }}
{{- end }}
{{- end }}

{{- range $name := sortAlpha $components }}
{{- $this := dict "root" $ "name" $name }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "blastermq.selector" $this | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.restrictEgress }}, Egress{{ end }}]
  ingress:
    - ports:
        - port: {{ include "blastermq.port" $name }}
      from:
        {{- range $caller, $callees := $calls }}
        {{- if has $name $callees }}
        - podSelector:
            matchLabels:
              {{- include "blastermq.selector" (dict "root" $ "name" $caller) | nindent 14 }}
        {{- end }}
        {{- end }}
    {{- with get (include "blastermq.publicPorts" $ | fromYaml) $name }}
    - ports:
        {{- range $port := . }}
        - port: {{ $port }}
        {{- end }}
      {{- with eq $name "gateway" | ternary $policy.clients $policy.operators }}
      from:
        {{- toYaml . | nindent 8 }}
        {{- if eq $name "gateway" }}
        - podSelector:
            matchLabels:
              {{- include "blastermq.selector" (dict "root" $ "name" "test") | nindent 14 }}
        {{- end }}
      {{- end }}
    {{- end }}
    {{- if hasKey $calls $name }}
    - ports:
        - port: 9464
      {{- with $policy.monitoring }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    # Load balancers may check health too.
    - ports:
        - port: 8081
    {{- end }}
  {{- if and $policy.restrictEgress (hasKey $calls $name) }}
  egress:
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    {{- range $callee := get $calls $name }}
    {{- if has $callee $components }}
    - ports:
        - port: {{ include "blastermq.port" $callee }}
      to:
        - podSelector:
            matchLabels:
              {{- include "blastermq.selector" (dict "root" $ "name" $callee) | nindent 14 }}
    {{- else }}
    {{- toYaml (get $servers $callee).egress | nindent 4 }}
    {{- end }}
    {{- end }}
    {{- with (include "blastermq.values" $this | fromYaml).extraEgress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
