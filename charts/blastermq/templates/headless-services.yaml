{{- /*
A cluster IP would pin each HTTP/2 connection to one replica. With a DNS record for each, the callers take turns among
them. They pass over a dead one by themselves, and in an outage hear its cause from one that is not ready.
*/}}
{{- range $name, $_ := include "blastermq.calls" . | fromYaml }}
{{- $this := dict "root" $ "name" $name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "blastermq.metadata" (merge (dict "as" (include "blastermq.headlessName" $this)) $this) | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "blastermq.selector" $this | nindent 4 }}
  ports:
    - { name: internal, port: {{ include "blastermq.port" $name }}, targetPort: internal, appProtocol: tcp }
    - { name: metrics, port: 9464, targetPort: metrics }
{{- end }}
