{{- /* Refuses what values.schema.json cannot, each time with what to do. */}}

{{- /* Kubernetes adds 11 characters to the name of the StatefulSet, and allows 63. */}}
{{- if not (regexMatch "^[a-z][a-z0-9-]{0,42}$" .Release.Name) }}
{{- fail "the release's name begins the names of Services: use up to 43 letters, digits and hyphens, and a letter first" }}
{{- end }}

{{- if not .Values.existingSecret }}
{{- $needed := include "blastermq.neededCredentials" . | fromYaml }}
{{- $missing := list }}
{{- range $name := $needed }}
{{- if not (get $.Values.credentials $name) }}
{{- $missing = append $missing (printf "credentials.%s" $name) }}
{{- end }}
{{- end }}
{{- if $missing }}
{{- $keys := keys $needed | sortAlpha | join ", " }}
{{- fail (printf "credentials are missing: set existingSecret to a Secret with the keys %s; or set %s; or, for a trial, use examples/trial.yaml" $keys (join ", " $missing)) }}
{{- end }}
{{- end }}

{{- range $server := list "postgres" "nats" "redis" }}
{{- if and (get $.Values $server).bundled (get $.Values.credentials (printf "%sUrl" $server)) }}
{{- fail (printf "credentials.%sUrl would be ignored: set %s.bundled to false" $server $server) }}
{{- end }}
{{- end }}

{{- if not (or .Values.logins.htpasswd .Values.settings.jwtKeys .Values.settings.insecure) }}
{{- fail "without logins.htpasswd everyone would be let in: set settings.jwtKeys, or settings.insecure if that is intended" }}
{{- end }}

{{- $ours := "^(host|(grpc|http|socket|admin|internal|metrics|health)Port|randomPorts|(internal|advertise)Host|(queueStorage|session|admin|dispatch)Address|(database|nats|redis)Url|htpasswd|internalToken|tls(Cert|Key))$" }}
{{- range $key, $_ := .Values.settings }}
{{- if regexMatch $ours $key }}
{{- fail (printf "settings.%s is set by the chart: remove it, and see values.yaml for its counterpart" $key) }}
{{- end }}
{{- end }}

{{- range $name, $_ := include "blastermq.calls" . | fromYaml }}
{{- $scaling := (include "blastermq.values" (dict "root" $ "name" $name) | fromYaml).autoscaling }}
{{- if and $scaling.enabled (gt $scaling.minReplicas $scaling.maxReplicas) }}
{{- fail (printf "in the autoscaling of %s, minReplicas is above maxReplicas" $name) }}
{{- end }}
{{- end }}
