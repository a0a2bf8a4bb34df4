# One replica of everything, for kind, minikube or the like. Everyone can read these credentials: use them for nothing else.
credentials:
  # Both users have the password "trial".
  htpasswd: |
    admin:$2b$05$BQiswaGOU2UudPdL98Wu2.356FJrqDk.pm.kg7CZzIYsCQiI2GO3i
    test:$2b$05$BQiswaGOU2UudPdL98Wu2.356FJrqDk.pm.kg7CZzIYsCQiI2GO3i:publish(helm-test),subscribe(helm-test)
  testPassword: trial
  internalToken: only-for-a-trial-of-blastermq
  postgresPassword: trial
  natsPassword: trial
  redisPassword: trial

defaults:
  replicas: 1
  resources:
    requests: { cpu: 50m }

postgres:
  storage:
    size: 1Gi
