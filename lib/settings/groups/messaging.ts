import * as kind from "../kinds.ts";
import { DAY_MS, GiB, MiB, TEN_YEARS_MS } from "../kinds.ts";
import type { Setting } from "../setting.ts";

export const MESSAGING = {
  sessionTimeoutMs: {
    group: "Sessions",
    kind: kind.milliseconds(0, TEN_YEARS_MS),
    default: DAY_MS,
    description: "How long a transient session lasts without a request, unless it asks otherwise. 0 is for ever.",
    alias: "session.timeout",
  },
  maxSessions: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 10,
    description: "The most sessions of one user, unless a login asks otherwise.",
    alias: "session.maxSessions",
  },
  linkGraceMs: {
    group: "Sessions",
    kind: kind.milliseconds(0, TEN_YEARS_MS),
    default: 60_000,
    description: "How long a transient session outlasts the loss of its link.",
  },
  linkRenewalMs: {
    group: "Sessions",
    kind: kind.milliseconds(10),
    default: 30_000,
    description: "How often a gateway reports its links. One that is missing three times counts as lost.",
  },
  queueMaxEntries: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 1000,
    description: "The most messages in a transient session's queue, unless it asks otherwise.",
    alias: "queue/callback/maxEntries",
  },
  queueMaxBytes: {
    group: "Sessions",
    kind: kind.size(1),
    default: 10 * MiB,
    description: "The most bytes in a transient session's queue, unless it asks otherwise.",
    alias: "queue/callback/maxBytes",
  },
  durableQueueMaxEntries: {
    group: "Sessions",
    kind: kind.integer(1),
    default: 1_000_000,
    description: "The most messages in a durable session's queue, unless it asks otherwise.",
  },
  durableQueueMaxBytes: {
    group: "Sessions",
    kind: kind.size(1),
    default: GiB,
    description: "The most bytes in a durable session's queue, unless it asks otherwise.",
  },
  loginEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: true,
    description: "Publishes an event for each login, on __sys__Login.",
    alias: "loginEvent",
  },
  logoutEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: undefined,
    description: "Publishes an event for each logout, on __sys__Logout. By default, as --login-events.",
    alias: "logoutEvent",
  },
  userListEvents: {
    group: "Sessions",
    kind: kind.boolean,
    default: true,
    description: "Keeps the names of the users who have a session on __sys__UserList.",
    alias: "userListEvent",
  },

  historySize: {
    group: "Dispatch",
    kind: kind.integer(0),
    default: 10,
    description: "How many of its latest messages a topic keeps.",
    alias: "queue/history/maxEntries",
  },
  destroyDelayMs: {
    group: "Dispatch",
    kind: kind.integer(-1),
    default: 60_000,
    description: "How long a topic stays without history and without exact subscriptions; -1 is for ever.",
    alias: "topic.destroyDelay",
  },
  publishIdWindowMs: {
    group: "Dispatch",
    kind: kind.milliseconds(1, TEN_YEARS_MS),
    default: DAY_MS,
    description: "For how long a publish that is repeated under the same id is stored only once.",
  },
  dispatchPlugins: {
    group: "Dispatch",
    kind: kind.pluginNames,
    default: undefined,
    description: "The dispatch plugins of a session that chooses none, with spaces between.",
    alias: "DispatchPlugin/defaultPlugin",
  },
  dispatchRules: {
    group: "Dispatch",
    kind: kind.textsByName,
    default: undefined,
    description: "The dispatch plugins' rules, by name. Those that are set while the broker runs take their place.",
  },
  leaseMs: {
    group: "Dispatch",
    kind: kind.milliseconds(100, 600_000),
    default: 5000,
    description: "How long a silent replica keeps its shards before another takes them.",
  },
  queueCacheEntries: {
    group: "Dispatch",
    kind: kind.integer(1),
    default: 10_000,
    description: "The most messages of one queue that are held in memory. The rest wait in Postgres.",
    alias: "queue/callback/maxEntriesCache",
  },
  queueCacheBytes: {
    group: "Dispatch",
    kind: kind.size(1),
    default: 8 * MiB,
    description: "The most bytes of one queue that are held in memory.",
    alias: "queue/callback/maxBytesCache",
  },
  cacheBytes: {
    group: "Dispatch",
    kind: kind.size(1),
    default: 128 * MiB,
    description: "The most bytes of all queues that one replica holds in memory.",
  },
} as const satisfies Record<string, Setting>;
