import type { Vitals } from "../../../lib/generated/blastermq/internal/v1/instance.js";
import type { Attribute, Declaration } from "../../../lib/management/declaration.ts";
import { notificationsOf } from "../../../lib/notifications/types.ts";
import { HEALTHS, healthOf, type Instance } from "../instances.ts";
import { type Context, dateOf } from "./context.ts";

export function declareInstance({ instances }: Context): Declaration<Instance> {
  return {
    description:
      "A replica of a service, as it was at most 2 seconds ago. A standalone broker is one of each. The figures have no value while it is unreachable.",
    list: () => instances.all().map(({ identity }) => identity.id),
    find: (id) => instances.all().find(({ identity }) => identity.id === id),
    attributes: {
      service: { type: "text", description: "Which of the six it is.", read: ({ identity }) => identity.service },
      health: { type: "text", legalValues: HEALTHS, description: "How it stands.", read: healthOf },
      fault: { type: "text", description: "Why it is unreachable. Otherwise empty.", read: ({ fault }) => fault },
      lastSeen: { type: "time", description: "When it last answered.", read: ({ lastSeenMs }) => dateOf(lastSeenMs) },
      host: { type: "text", description: "Its machine.", read: ({ identity }) => identity.host },
      address: {
        type: "text",
        visibility: 2,
        description: "Its internal port. Empty in a standalone broker.",
        read: ({ identity }) => identity.address,
      },
      pid: { type: "integer", visibility: 2, description: "Its process.", read: ({ identity }) => identity.pid },
      version: { type: "text", description: "Its version of BlasterMQ.", read: ({ identity }) => identity.version },
      started: {
        type: "time",
        description: "When its process began.",
        read: ({ identity }) => dateOf(identity.startTimeMs),
      },
      runlevel: { type: "integer", description: "Its own run level.", read: ({ vitals }) => vitals?.runlevel },
      cpu: {
        type: "float",
        units: "percent",
        metricType: "gauge",
        description: "100 is one core.",
        read: ({ vitals }) => vitals?.cpuPercent,
      },
      residentMem: memory("rssBytes", "The memory that its process occupies."),
      usedMem: memory("heapUsedBytes", "The heap that it is using."),
      maxMem: memory("heapLimitBytes", "The limit of its heap."),
      storageOutageSince: {
        type: "time",
        description: "When its queries to Postgres began to fail. No value while they succeed.",
        read: ({ vitals }) => dateOf(vitals?.outageSinceMs),
      },
    },
    operations: {
      forget: {
        description: "Takes one that is unreachable off the list, which otherwise happens within 15 minutes.",
        enabled: ({ vitals }) => vitals === undefined,
        run: (instance) => instances.forget(instance),
      },
    },
    notifications: notificationsOf("instance"),
  };
}

function memory(figure: keyof Vitals & `${string}Bytes`, description: string): Attribute<Instance> {
  return { type: "integer", units: "bytes", metricType: "gauge", description, read: ({ vitals }) => vitals?.[figure] };
}
