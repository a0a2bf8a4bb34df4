import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

export const CLUSTER = {
  replicas: {
    group: "Cluster",
    kind: kind.integer(1, 16),
    default: 2,
    description: "How many processes of each service to run.",
    only: ["cluster"],
  },
  natsUrl: {
    group: "Cluster",
    kind: kind.listOf(kind.url("nats://host:4222", ["nats", "tls"])),
    default: undefined,
    description: "NATS: one URL, or several with commas between.",
    only: ["cluster", "service"],
  },
  redisUrl: {
    group: "Cluster",
    kind: kind.url("redis://host:6379", ["redis", "rediss"]),
    default: undefined,
    description: "Redis, which holds the live sessions.",
    only: ["cluster", "service"],
  },
  internalHost: {
    group: "Cluster",
    kind: kind.host,
    default: undefined,
    description: "The address of the internal port, if it differs from --host.",
    only: ["service"],
  },
  internalPort: {
    group: "Cluster",
    kind: kind.port,
    default: 50052,
    description: "The port for calls from other services and for health checks. 0 takes a free one.",
    only: ["service"],
  },
  metricsPort: {
    group: "Cluster",
    kind: kind.port,
    default: 9464,
    description: "The port of /metrics, on the address of the internal port. 0 takes a free one.",
    only: ["service"],
  },
  advertiseHost: {
    group: "Cluster",
    kind: kind.host,
    default: undefined,
    description: "The host at which other services reach this very replica. By default, the one it listens on.",
    only: ["service"],
  },
  queueStorageAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The queue-storage replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  sessionAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The session replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  adminAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The admin replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
  dispatchAddress: {
    group: "Cluster",
    kind: kind.addresses,
    default: undefined,
    description: "The dispatch replicas, as HOST:PORT or several with commas between.",
    only: ["service"],
  },
} as const satisfies Record<string, Setting>;
