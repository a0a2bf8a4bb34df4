{{/* The variables of a service. Each gets only the credentials of the servers that it calls. */}}
{{- define "blastermq.environment" -}}
{{- $root := .root }}
{{- $values := .root.Values -}}
- name: BLASTERMQ_CONFIG
  value: /etc/blastermq/settings/settings.json
- name: BLASTERMQ_HOST
  value: {{ $values.listenAddress | quote }}
- name: BLASTERMQ_ADVERTISE_HOST
  valueFrom:
    fieldRef:
      fieldPath: status.podIP
- name: BLASTERMQ_HEALTH_PORT
  value: "8081"
{{ include "blastermq.credential" (list $root "BLASTERMQ_INTERNAL_TOKEN" "internal-token") }}

{{- range $callee := get (include "blastermq.calls" . | fromYaml) .name }}
{{- if has $callee (list "postgres" "nats" "redis") }}
{{ include "blastermq.serverEnvironment" (dict "root" $root "name" $callee) }}
{{- else if not (has $callee (list "gateway" "scheduler" $.name)) }}
- name: BLASTERMQ_{{ $callee | upper | replace "-" "_" }}_ADDRESS
  value: {{ include "blastermq.headlessName" (dict "root" $root "name" $callee) }}:{{ include "blastermq.port" $callee }}
{{- end }}
{{- end }}

{{- if $values.logins.htpasswd }}
{{- /* Only session has the file. The others learn from the variable that logins are checked. */}}
- name: BLASTERMQ_HTPASSWD
  value: /etc/blastermq/users/htpasswd
{{- end }}

{{- if and $values.tls.publicSecret (hasKey $values.expose .name) }}
- name: BLASTERMQ_TLS_CERT
  value: /etc/blastermq/public-tls/tls.crt
- name: BLASTERMQ_TLS_KEY
  value: /etc/blastermq/public-tls/tls.key
{{- end }}
{{- if $values.tls.publicSecret }}
- name: BLASTERMQ_PLAIN_LISTENERS
  value: {{ include "blastermq.plainListeners" $root }}
{{- end }}

{{- if $values.tls.internalSecret }}
- name: BLASTERMQ_INTERNAL_TLS_CA
  value: /etc/blastermq/internal-tls/ca.crt
- name: BLASTERMQ_INTERNAL_TLS_CERT
  value: /etc/blastermq/internal-tls/tls.crt
- name: BLASTERMQ_INTERNAL_TLS_KEY
  value: /etc/blastermq/internal-tls/tls.key
{{- end }}

{{- with $values.tracing.endpoint }}
- name: OTEL_EXPORTER_OTLP_ENDPOINT
  value: {{ . | quote }}
- name: OTEL_METRICS_EXPORTER
  value: none
- name: OTEL_TRACES_SAMPLER
  value: parentbased_traceidratio
- name: OTEL_TRACES_SAMPLER_ARG
  value: {{ $values.tracing.ratio | toString | quote }}
{{- end }}
{{- end }}

{{/* The variables that lead to postgres, nats or redis. */}}
{{- define "blastermq.serverEnvironment" -}}
{{- $server := get .root.Values .name }}
{{- $prefix := printf "BLASTERMQ_%s" (eq .name "postgres" | ternary "DATABASE" (upper .name)) }}
{{- if $server.bundled }}
{{- $password := printf "%s_PASSWORD" (upper .name) }}
{{- $user := eq .name "redis" | ternary "default" "blastermq" }}
{{- $path := eq .name "postgres" | ternary "/blastermq" "" }}
{{- include "blastermq.credential" (list .root $password (printf "%s-password" .name)) }}
- name: {{ $prefix }}_URL
  value: {{ .name }}://{{ $user }}:$({{ $password }})@{{ include "blastermq.name" . }}:{{ include "blastermq.port" .name }}{{ $path }}
{{- else }}
{{- include "blastermq.credential" (list .root (printf "%s_URL" $prefix) (printf "%s-url" .name)) }}
{{- if $server.caSecret }}
- name: {{ $prefix }}_TLS_CA
  value: /etc/blastermq/{{ .name }}-ca/ca.crt
{{- end }}
{{- end }}
{{- end }}

{{/*
The Secrets that a service mounts, by the name of their folder in /etc/blastermq. No subPath is used, so that the files
follow their Secrets.
*/}}
{{- define "blastermq.mountedSecrets" -}}
{{- $values := .root.Values }}
{{- if and $values.logins.htpasswd (eq .name "session") }}
users: { secretName: {{ include "blastermq.secretName" .root | quote }}, items: [{ key: htpasswd, path: htpasswd }] }
{{- end }}
{{- if and $values.tls.publicSecret (hasKey $values.expose .name) }}
public-tls: { secretName: {{ $values.tls.publicSecret | quote }} }
{{- end }}
{{- with $values.tls.internalSecret }}
internal-tls: { secretName: {{ . | quote }} }
{{- end }}
{{- range $callee := get (include "blastermq.calls" . | fromYaml) .name }}
{{- $server := get $values $callee | default dict }}
{{- if and $server.caSecret (not $server.bundled) }}
{{ $callee }}-ca: { secretName: {{ $server.caSecret | quote }}, items: [{ key: ca.crt, path: ca.crt }] }
{{- end }}
{{- end }}
{{- end }}

{{/* Changes with the credentials that a component reads only as it starts. Takes (list $ ENVIRONMENT). */}}
{{- define "blastermq.credentialsChecksum" -}}
{{- $root := index . 0 }}
{{- $used := dict }}
{{- range $key, $name := include "blastermq.neededCredentials" $root | fromYaml }}
{{- if contains (printf "key: %s" $key) (index $ 1) }}
{{- $_ := set $used $key (get $root.Values.credentials $name) }}
{{- end }}
{{- end }}
{{- toJson $used | sha256sum }}
{{- end }}
