{{- $this := dict "root" . "name" "test" }}
{{- $tls := include "blastermq.usesTls" (list . "grpc") }}
apiVersion: v1
kind: Pod
metadata:
  {{- include "blastermq.metadata" $this | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "blastermq.pod" . | nindent 2 }}
  restartPolicy: Never
  activeDeadlineSeconds: 240
  securityContext:
    {{- toYaml .Values.defaults.podSecurityContext | nindent 4 }}
  {{- range $key, $value := pick .Values.defaults "nodeSelector" "tolerations" }}
  {{- if $value }}
  {{- dict $key $value | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  containers:
    - name: test
      {{- include "blastermq.container" (dict "root" . "image" .Values.image) | nindent 6 }}
      command:
        - sh
        - -euc
        - |
          {{- if $tls }}
          if [ -s /etc/blastermq/public-tls/ca.crt ]; then export BLASTERMQ_CA_FILE=/etc/blastermq/public-tls/ca.crt; fi
          {{- end }}
          run() { blastermq "$@" --timeout 30{{ if $tls }} --tls{{ end }}; }
          now=`date +%s`
          session=$BLASTERMQ_USER/$now

          # The subscriber is away during the publish, so the message has to wait in Postgres.
          run sub helm-test --session "$session" --durable --session-timeout 600 --initial 0 --count 0
          run pub helm-test "sent at $now" --persistent
          received=`run sub helm-test --session "$session" --durable --count 1`
          run session --session "$session" --end

          echo "received: $received"
          [ "$received" = "sent at $now" ]
      env:
        - name: BLASTERMQ_SERVER
          value: {{ .Values.test.server | default (printf "%s-gateway:50051" .Release.Name) | quote }}
        - name: BLASTERMQ_USER
          value: {{ .Values.test.user | quote }}
        - name: BLASTERMQ_PASSWORD
          valueFrom:
            secretKeyRef:
              name: {{ include "blastermq.secretName" . | quote }}
              key: test-password
              optional: true
      resources:
        requests: { cpu: 100m, memory: 128Mi }
        limits: { memory: 256Mi }
      {{- if $tls }}
      volumeMounts:
        - { name: public-tls, mountPath: /etc/blastermq/public-tls, readOnly: true }
  volumes:
    - name: public-tls
      secret:
        secretName: {{ .Values.tls.publicSecret | quote }}
        items: [{ key: ca.crt, path: ca.crt }]
        optional: true
      {{- end }}
