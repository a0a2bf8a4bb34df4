import { SERVICE_NAMES, type ServiceName } from "../service/service-names.ts";
import { Counter, Gauge, Histogram, type Instrument, ObservedCounter } from "./instruments.ts";

export const WAITING_REASONS = ["offline", "paused", "held", "rate-limited", "failing", "slow", "flowing"] as const;

export const PROCESS_METRICS = {
  ready: new Gauge({
    name: "blastermq.service.ready",
    unit: "{service}",
    description: "1 once the service has started, and 0 while it waits for what it needs.",
    by: { attribute: "component", values: SERVICE_NAMES },
  }),
  runLevel: new Gauge({
    name: "blastermq.run_level",
    unit: "{level}",
    description: "The run level: 9 when running, and less in standby.",
  }),
  dependencyUp: new Gauge({
    name: "blastermq.dependency.up",
    unit: "{server}",
    description: "1 if this process can use the server, else 0. Only for the servers that it uses.",
    by: { attribute: "dependency", values: ["postgres", "nats", "redis"] },
  }),
  callDuration: new Histogram({
    name: "blastermq.internal_call.duration",
    description: "How long the process took to answer a call from another. A standalone broker has none.",
    by: { attribute: "outcome", values: ["ok", "failed"] },
  }),
  problems: new Counter({
    name: "blastermq.log.problems",
    unit: "{line}",
    description: "Warnings and errors in the log.",
    by: { attribute: "level", values: ["warn", "error"] },
  }),
  uptime: new Gauge({ name: "process.uptime", unit: "s", description: "Time since the process started." }),
  cpuTime: new ObservedCounter({
    name: "process.cpu.time",
    unit: "s",
    description: "CPU time of all its threads.",
    by: { attribute: "cpu.mode", values: ["user", "system"] },
  }),
  eventLoopTime: new ObservedCounter({
    name: "nodejs.eventloop.time",
    unit: "s",
    description: "Time that the event loop has spent working and waiting.",
    by: { attribute: "nodejs.eventloop.state", values: ["active", "idle"] },
  }),
  memory: new Gauge({ name: "process.memory.usage", unit: "By", description: "Resident memory." }),
  heapUsed: new Gauge({ name: "v8js.memory.heap.used", unit: "By", description: "JavaScript heap in use." }),
  heapLimit: new Gauge({
    name: "v8js.memory.heap.limit",
    unit: "By",
    description: "The size of the heap at which the process dies.",
  }),
};

export const GATEWAY_METRICS = {
  publishDuration: new Histogram({
    name: "blastermq.publish.duration",
    description: "For each message from a client, the time from its batch's arrival to the answer.",
  }),
  publishFailures: new Counter({
    name: "blastermq.publish.failures",
    unit: "{message}",
    description: "Messages from clients that were not published.",
    by: { attribute: "reason", values: ["invalid", "denied", "overflow", "unavailable", "internal"] },
  }),
  links: new Gauge({
    name: "blastermq.links",
    unit: "{link}",
    description: "Open links on which clients receive, in any protocol.",
  }),
};

export const SESSION_METRICS = {
  loginDuration: new Histogram({
    name: "blastermq.login.duration",
    description: "How long a login took, with the check of its password.",
    by: { attribute: "outcome", values: ["ok", "denied", "failed"] },
  }),
};

export const DISPATCH_METRICS = {
  published: new ObservedCounter({
    name: "blastermq.messages.published",
    unit: "{message}",
    description: "Messages accepted, the broker's own included. Repeats do not count.",
  }),
  delivered: new ObservedCounter({
    name: "blastermq.messages.delivered",
    unit: "{message}",
    description: "Copies handed to subscribers, each attempt counted.",
  }),
  settled: new Counter({
    name: "blastermq.messages.settled",
    unit: "{message}",
    description: "Copies that subscribers have answered.",
    by: { attribute: "outcome", values: ["acknowledged", "rejected"] },
  }),
  queueWait: new Histogram({
    name: "blastermq.queue.wait",
    description: "For each copy handed out, how long the first of its batch had been in the queue.",
  }),
  deadLettered: new ObservedCounter({
    name: "blastermq.messages.dead_lettered",
    unit: "{message}",
    description: "Copies that have become dead letters, stored or not.",
  }),
  deadLetters: new Gauge({
    name: "blastermq.dead_letters",
    unit: "{message}",
    description: "Stored dead letters in this replica's shards.",
  }),
  backlog: new Gauge({
    name: "blastermq.backlog.messages",
    unit: "{message}",
    description: "Copies in sessions' queues, unacknowledged ones included.",
  }),
  backlogSize: new Gauge({ name: "blastermq.backlog.size", unit: "By", description: "The size of those copies." }),
  backlogAge: new Gauge({
    name: "blastermq.backlog.age",
    unit: "s",
    description: "How long the oldest copy has waited, by why its subscriber is behind. 0 if there is none.",
    by: { attribute: "reason", values: WAITING_REASONS },
  }),
  backlogSubscribers: new Gauge({
    name: "blastermq.backlog.subscribers",
    unit: "{session}",
    description: "Sessions whose queue is not empty, by why.",
    by: { attribute: "reason", values: WAITING_REASONS },
  }),
  fullestQueue: new Gauge({
    name: "blastermq.queue.fullest",
    unit: "1",
    description: "The share of its limit, in messages or bytes, that the fullest queue has used.",
  }),
  sessions: new Gauge({
    name: "blastermq.sessions",
    unit: "{session}",
    description: "Sessions in this replica's shards, by whether a client is receiving.",
    by: { attribute: "state", values: ["linked", "unlinked"] },
  }),
  topics: new Gauge({ name: "blastermq.topics", unit: "{topic}", description: "Topics in this replica's shards." }),
  shards: new Gauge({
    name: "blastermq.shards",
    unit: "{shard}",
    description: "Shards that this replica serves. All replicas together should have 64.",
  }),
  cacheUsage: new Gauge({
    name: "blastermq.cache.usage",
    unit: "By",
    description: "Memory that the queues use for messages.",
  }),
  cacheLimit: new Gauge({ name: "blastermq.cache.limit", unit: "By", description: "What they may use." }),
};

export const STORAGE_METRICS = {
  callDuration: new Histogram({
    name: "blastermq.storage.call.duration",
    description:
      "How long Postgres took, with the wait for a connection. A read is of a backlog, and a lazy write has no fsync.",
    by: { attribute: "operation", values: ["write", "lazy_write", "read", "records", "leases", "other"] },
  }),
  failures: new Counter({
    name: "blastermq.storage.failures",
    unit: "{call}",
    description: "Calls that failed. A fenced one came from a replica that had lost its shard.",
    by: { attribute: "reason", values: ["unavailable", "fenced", "refused"] },
  }),
  callsUnderWay: new Gauge({
    name: "blastermq.storage.calls",
    unit: "{call}",
    description: "Calls that are running, or waiting for a connection.",
  }),
  poolSize: new Gauge({
    name: "blastermq.storage.pool.limit",
    unit: "{connection}",
    description: "How many connections this replica may use for them.",
  }),
  oldestTransactionAge: new Gauge({
    name: "blastermq.storage.oldest_transaction.age",
    unit: "s",
    description: "The age of the oldest transaction that keeps vacuum from this database. 0 if there is none.",
  }),
  deadRows: new Gauge({
    name: "blastermq.storage.dead_rows",
    unit: "{row}",
    description: "Postgres's estimate of the deleted rows in the broker's tables that await vacuum.",
  }),
  size: new Gauge({
    name: "blastermq.storage.size",
    unit: "By",
    description: "The broker's tables on disk, with their indexes.",
  }),
};

export const ADMIN_METRICS = {
  requestDuration: new Histogram({
    name: "blastermq.admin.request.duration",
    description: "How long the admin service took to answer. Scrapes do not count.",
    by: { attribute: "interface", values: ["http", "command"] },
  }),
};

export const SCHEDULER_METRICS = {
  runs: new Counter({
    name: "blastermq.job.runs",
    unit: "{run}",
    description: "Runs of scheduled jobs that this replica took on.",
    by: { attribute: "outcome", values: ["succeeded", "failed", "missed"] },
  }),
  lag: new Gauge({
    name: "blastermq.scheduler.lag",
    unit: "s",
    description: "Time since this replica last went through the jobs, which it does every minute.",
  }),
};

/** Every metric, by who keeps it. A name that has been released stays for ever. */
export const CATALOG: Record<ServiceName | "process", Record<string, Instrument>> = {
  process: PROCESS_METRICS,
  gateway: GATEWAY_METRICS,
  session: SESSION_METRICS,
  dispatch: DISPATCH_METRICS,
  "queue-storage": STORAGE_METRICS,
  admin: ADMIN_METRICS,
  scheduler: SCHEDULER_METRICS,
};
