{{/*
A template that is about one component takes (dict "root" $ "name" NAME).
*/}}

{{/* Whom each component calls. Addresses, credentials and network policies all follow from this. */}}
{{- define "blastermq.calls" -}}
gateway: [session, dispatch, admin, nats]
session: [queue-storage, dispatch, nats, redis]
dispatch: [queue-storage, dispatch, nats]
queue-storage: [postgres]
scheduler: [queue-storage, dispatch, session, admin, nats]
admin: [gateway, session, dispatch, queue-storage, scheduler, admin, nats]
{{- end }}

{{/* The port at which the others call each component. */}}
{{- define "blastermq.port" -}}
{{ get (dict "postgres" 5432 "nats" 4222 "redis" 6379) . | default 50052 }}
{{- end }}

{{/* The ports that clients connect to. */}}
{{- define "blastermq.publicPorts" -}}
gateway: { grpc: 50051, http: 8080, socket: 7607 }
admin: { admin: 3412 }
{{- end }}

{{- define "blastermq.name" -}}
{{ .root.Release.Name }}-{{ .name }}
{{- end }}

{{/* The headless Service of a service. The plain name goes to the Service for clients, where there is one. */}}
{{- define "blastermq.headlessName" -}}
{{ include "blastermq.name" . }}{{ if hasKey .root.Values.expose .name }}-internal{{ end }}
{{- end }}

{{- define "blastermq.secretName" -}}
{{ .Values.existingSecret | default (printf "%s-credentials" .Release.Name) }}
{{- end }}

{{- define "blastermq.selector" -}}
app.kubernetes.io/name: blastermq
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
app.kubernetes.io/component: {{ .name }}
{{- end }}

{{- define "blastermq.labels" -}}
{{ include "blastermq.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Also takes "as", a name other than the component's, and further "labels". */}}
{{- define "blastermq.metadata" -}}
name: {{ .as | default (include "blastermq.name" .) }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "blastermq.labels" . | nindent 2 }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* A service's own values over the defaults. */}}
{{- define "blastermq.values" -}}
{{ mergeOverwrite (deepCopy .root.Values.defaults) (get .root.Values.services .name | default dict) | toYaml }}
{{- end }}

{{/* What every pod has. Takes the root. */}}
{{- define "blastermq.pod" -}}
serviceAccountName: {{ .Values.serviceAccount.existing | default (printf "%s-broker" .Release.Name) }}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.imagePullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- end }}

{{/* What every container has. Takes (dict "root" $ "image" IMAGE). */}}
{{- define "blastermq.container" -}}
image: "{{ .image.repository }}:{{ .image.tag | default .root.Chart.AppVersion }}{{ with .image.digest }}@{{ . }}{{ end }}"
imagePullPolicy: {{ .image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* A variable that holds a credential. Takes (list $ VARIABLE KEY). */}}
{{- define "blastermq.credential" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ include "blastermq.secretName" (index . 0) | quote }}
      key: {{ index . 2 }}
{{- end }}

{{/* The credentials that this release needs, as a map from the Secret's key to the name in the values. */}}
{{- define "blastermq.neededCredentials" -}}
internal-token: internalToken
{{- if .Values.logins.htpasswd }}
htpasswd: htpasswd
{{- end }}
{{- range $server := list "postgres" "nats" "redis" }}
{{- $kind := (get $.Values $server).bundled | ternary "password" "url" }}
{{ $server }}-{{ $kind }}: {{ $server }}{{ title $kind }}
{{- end }}
{{- end }}

{{- define "blastermq.settings" -}}
{{ mergeOverwrite (dict "nodeId" .Release.Name) .Values.settings | toPrettyJson }}
{{- end }}

{{/* Not empty if a public port requires TLS. Takes (list $ PORT_NAME). */}}
{{- define "blastermq.usesTls" -}}
{{- $plain := include "blastermq.plainListeners" (index . 0) | splitList "," }}
{{- if and (index . 0).Values.tls.publicSecret (not (has (index . 1) $plain)) }}true{{ end }}
{{- end }}

{{/* The ports that tls.publicSecret does not cover. Takes the root. */}}
{{- define "blastermq.plainListeners" -}}
{{ printf "metrics,%s" (.Values.settings.plainListeners | default "") | nospace | splitList "," | compact | uniq | join "," }}
{{- end }}
