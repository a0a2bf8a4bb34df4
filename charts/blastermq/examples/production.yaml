# Your own Postgres, NATS and Redis, an ingress controller, mutual TLS and the Prometheus Operator.
# Change the names of the image, the hosts, the namespaces and the Secrets to yours.
image:
  repository: your-organisation/blastermq

# With the keys htpasswd, internal-token, postgres-url, nats-url, redis-url and test-password.
existingSecret: blastermq-credentials

postgres:
  bundled: false
  caSecret: postgres-ca
nats:
  bundled: false
redis:
  bundled: false

settings:
  adminUsers: admin
  cacheBytes: 512MiB

defaults:
  extraEgress:
    - ports: [{ port: 4318 }]
      to:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }

services:
  gateway:
    autoscaling: { enabled: true, minReplicas: 3, maxReplicas: 12 }
    resources:
      requests: { cpu: "1", memory: 512Mi }
  dispatch:
    replicas: 3
    resources:
      requests: { cpu: "1", memory: 2Gi }
      limits: { memory: 2Gi }
  queue-storage:
    # Each replica opens up to ten connections to Postgres.
    autoscaling: { enabled: true, minReplicas: 2, maxReplicas: 4 }
    resources:
      requests: { cpu: 500m, memory: 256Mi }

tls:
  internalSecret: blastermq-internal-tls

ingress:
  className: nginx
  http: { host: broker.example.com, tlsSecret: broker-example-com }
  grpc: { host: grpc.broker.example.com, tlsSecret: broker-example-com }

networkPolicy:
  clients:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: ingress-nginx }
  operators:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: operations }
  monitoring:
    - namespaceSelector:
        matchLabels: { kubernetes.io/metadata.name: monitoring }
  restrictEgress: true

monitoring:
  serviceMonitor:
    enabled: true
    labels: { release: prometheus }
  alerts:
    enabled: true
    labels: { release: prometheus }
  dashboards:
    enabled: true

tracing:
  endpoint: http://collector.monitoring:4318
