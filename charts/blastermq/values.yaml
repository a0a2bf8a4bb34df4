# docs/deploy.md explains the chart, and examples/ has values for a trial and for production.

# The image of all six services and of `helm test`. Build it from deploy/Dockerfile.
image:
  repository: blastermq
  # By default, the chart's appVersion.
  tag: ""
  # Such as sha256:..., to pin the tag's content.
  digest: ""
  pullPolicy: IfNotPresent
# Names of Secrets, for all images.
imagePullSecrets: []

# The name of a Secret that holds the credentials, under the keys that are named below.
existingSecret: ""
# Without existingSecret the chart makes a Secret of these. It never makes one up, so every rendering is the same.
credentials:
  # Key htpasswd: the users, as `htpasswd -B` writes them. Give it with --set-file.
  htpasswd: ""
  # Key internal-token: what the services present to each other. At least 16 characters.
  internalToken: ""
  # Key test-password: the password of test.user. Only `helm test` needs it.
  testPassword: ""
  # Keys postgres-password, nats-password and redis-password, each for a bundled server. They become part of a URL,
  # so use only letters, digits and ._~- and begin with a letter or a digit.
  postgresPassword: ""
  natsPassword: ""
  redisPassword: ""
  # Keys postgres-url, nats-url and redis-url, each for a server of your own.
  postgresUrl: ""
  natsUrl: ""
  redisUrl: ""

logins:
  # Turn this off to admit only tokens (settings.jwtKeys), or everyone (settings.insecure).
  htpasswd: true

# The keys of docs/settings.md, for all services. Hosts, ports, addresses and credentials are the chart's to set.
# nodeId is the release's name unless it is given here.
settings:
  adminUsers: admin

# "::" in a cluster whose pods have IPv6 addresses.
listenAddress: 0.0.0.0

# What each service has, unless it says otherwise under `services`. Maps are merged and lists are replaced.
defaults:
  replicas: 2
  # Takes the place of replicas. It needs the metrics server.
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    # Of the CPU request.
    targetCpuPercent: 70
  # There is no CPU limit, because a throttled replica can miss the renewal of its leases.
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }
  disruptionBudget:
    enabled: true
    maxUnavailable: 1
  # Replicas are spread over each of these node labels. DoNotSchedule makes that a requirement.
  spread:
    kubernetes.io/hostname: ScheduleAnyway
    topology.kubernetes.io/zone: ScheduleAnyway
  # How long a start may take, with the wait for Postgres and for a migration.
  startupSeconds: 1800
  # On OpenShift, set the three ids to null.
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    fsGroup: 1000
    seccompProfile: { type: RuntimeDefault }
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  extraEnv: []
  # For plugins, mount a folder under /app, where they can import "blastermq/plugin".
  extraVolumes: []
  extraVolumeMounts: []
  # NetworkPolicy egress rules, for networkPolicy.restrictEgress: to a collector, a key set or callbacks.
  extraEgress: []

services:
  gateway:
    resources:
      requests: { memory: 256Mi }
      limits: { memory: 1Gi }
  session: {}
  dispatch:
    resources:
      requests: { memory: 384Mi }
      limits: { memory: 1Gi }
  queue-storage:
    resources:
      limits: { memory: 1Gi }
  scheduler: {}
  admin: {}

# The Services that clients and operators connect to.
expose:
  gateway:
    type: ClusterIP
    annotations: {}
    # ClientIP keeps an XML-RPC client's polls on one gateway.
    sessionAffinity: None
    # For NodePort and LoadBalancer. Local keeps the clients' addresses, by which failed logins are counted.
    externalTrafficPolicy: Local
    loadBalancerSourceRanges: []
  admin:
    type: ClusterIP
    annotations: {}
    sessionAffinity: None
    externalTrafficPolicy: Local
    loadBalancerSourceRanges: []

# An Ingress is made for each that has a host. It gets the annotations with which ingress-nginx carries event streams,
# WebSockets and gRPC; those given here are added. SOCKET is plain TCP, and needs a LoadBalancer.
ingress:
  className: ""
  http: { host: "", tlsSecret: "", annotations: {} }
  # Controllers speak HTTP/2 to clients only over TLS.
  grpc: { host: "", tlsSecret: "", annotations: {} }
  admin: { host: "", tlsSecret: "", annotations: {} }

# Names of Secrets with tls.crt and tls.key. A renewed certificate is used without a restart.
tls:
  # For the ports of the gateway and the admin port.
  publicSecret: ""
  # For mutual TLS between the services. It also needs ca.crt, the name blastermq-internal, and client and server use.
  internalSecret: ""

# The bundled servers are single pods, for a trial. With `bundled: false`, give the server's URL as a credential.
postgres:
  bundled: true
  # For a server of your own: a Secret whose ca.crt signed its certificate.
  caSecret: ""
  # For a server of your own: the NetworkPolicy egress rules that reach it.
  egress:
    - ports: [{ port: 5432 }]
  image: { repository: postgres, tag: 18.6-alpine, digest: "", pullPolicy: IfNotPresent }
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 70
    runAsGroup: 70
    fsGroup: 70
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: { type: RuntimeDefault }
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  storage:
    size: 8Gi
    # By default, the cluster's.
    className: ""
  # Lines of postgresql.conf. docs/operations.md gives the reasons.
  parameters:
    autovacuum_naptime: 10s
    autovacuum_vacuum_cost_limit: "2000"
    random_page_cost: "1.1"
    jit: "off"
    max_parallel_workers_per_gather: "0"

nats:
  bundled: true
  caSecret: ""
  egress:
    - ports: [{ port: 4222 }]
  image: { repository: nats, tag: 2.14.5-alpine, digest: "", pullPolicy: IfNotPresent }
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    seccompProfile: { type: RuntimeDefault }
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 512Mi }

redis:
  bundled: true
  caSecret: ""
  egress:
    - ports: [{ port: 6379 }]
  image: { repository: redis, tag: 7.4.11-alpine, digest: "", pullPolicy: IfNotPresent }
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 999
    runAsGroup: 1000
    seccompProfile: { type: RuntimeDefault }
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 512Mi }

# Each pod admits only the services that call it. So only queue-storage reaches a bundled Postgres, and only session Redis.
networkPolicy:
  enabled: true
  # NetworkPolicy peers who may reach the gateway, the admin port and the metrics. An empty list is anyone.
  clients: []
  operators: []
  monitoring: []
  # Also limits where a service may connect: to DNS, to what it calls, and to its extraEgress. That keeps the others
  # from a Postgres or Redis of your own.
  restrictEgress: false

# The first two need the Prometheus Operator. Give them the labels that your Prometheus selects.
monitoring:
  serviceMonitor:
    enabled: false
    labels: {}
    # The alerts need 30s or less.
    interval: 15s
  # The rules cover every broker that a Prometheus sees, so one release need have them. So do the dashboards.
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap for each, with the label that Grafana's sidecar looks for.
  dashboards:
    enabled: false
    labels: { grafana_dashboard: "1" }
    annotations: {}

tracing:
  # A collector's URL for OTLP over HTTP, such as http://collector.monitoring:4318.
  endpoint: ""
  # The share of messages to trace, of those that come without a trace of their own.
  ratio: 0.001

serviceAccount:
  # An account of your own, in place of the chart's. No pod calls the Kubernetes API.
  existing: ""
  annotations: {}

test:
  # A user of the htpasswd file who may publish and subscribe on the topic helm-test.
  user: test
  # HOST:PORT, if the certificate of tls.publicSecret is not valid for the gateway's Service.
  server: ""
