import { randomUUID } from "node:crypto";
import { deferred } from "../../lib/async/deferred.ts";
import { Audit, type AuditOptions } from "./audit.ts";
import { type CpuTime, cpuBy, cpuTime } from "./cpu-time.ts";
import type { Server, Topic } from "./system.ts";

export const UNACKNOWLEDGED = 256;
export const ROUNDS = 3;
/** What runs once for each batch takes V8 this long to compile, on the cores that are being measured. */
export const WARM_UP_PASSES = 3;
const PATIENCE_MS = 30_000;

/** What a run needs of a server. */
export type Topics = Pick<Server, "open" | "reorders">;

export interface Workload extends Omit<AuditOptions, "anyOrder"> {
  /** A run fails once nothing has arrived for this long. */
  readonly patienceMs?: number;
}

export const PLAIN: Workload = { subscribers: 1, messages: 100_000 };

export interface Throughput {
  readonly deliveriesPerSecond: number;
  /** In microseconds. Undefined where it cannot be measured. */
  readonly cpuPerDelivery: CpuTime | undefined;
}

/** Deliveries per second from the first publish to the last receipt. */
export function measureThroughput(server: Topics, workload: Workload): Promise<Throughput> {
  return audited(server, workload, async (topic, audit) => {
    const before = cpuTime();
    const startedAt = performance.now();
    const [endedAt] = await Promise.all([
      audit.received().then(() => performance.now()),
      inFlight(UNACKNOWLEDGED, audit.messages, (message) => topic.publish(message)),
    ]);
    const after = cpuTime();
    return {
      deliveriesPerSecond: (1000 * audit.deliveries) / (endedAt - startedAt),
      cpuPerDelivery: before && after && cpuBy((part) => (after[part] - before[part]) / audit.deliveries),
    };
  });
}

/** The median milliseconds from a publish to its receipt. The next is sent once it has also been acknowledged. */
export function measureLatency(server: Topics, workload: Workload): Promise<number> {
  return audited(server, workload, async (topic, audit) => {
    const latencies: number[] = [];
    for (const message of audit.messages) {
      const received = audit.received(latencies.length + 1).then(() => performance.now());
      const sentAt = performance.now();
      const [receivedAt] = await Promise.all([received, topic.publish(message)]);
      latencies.push(receivedAt - sentAt);
    }
    return median(latencies);
  });
}

/** Starts `work` on the items in order, with up to `limit` of them pending. */
export async function inFlight<Item>(
  limit: number,
  items: readonly Item[],
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const waiting = items.values();
  const takeTurns = async (): Promise<void> => {
    for (const item of waiting) await work(item);
  };
  await Promise.all(Array.from({ length: limit }, takeTurns));
}

export function newTopicName(): string {
  return `bench-${randomUUID().slice(0, 8)}`;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

async function audited<Result>(
  server: Topics,
  { messages, subscribers, bytes, patienceMs }: Workload,
  run: (topic: Topic, audit: Audit) => Promise<Result>,
): Promise<Result> {
  const audit = new Audit({ messages, subscribers, bytes, anyOrder: server.reorders });
  const topic = await server.open(newTopicName(), audit.subscribers);
  const runAndClose = async (): Promise<Result> => {
    const result = await run(topic, audit);
    await topic.close();
    return result;
  };
  return watched([audit], runAndClose(), patienceMs);
}

/** Fails if deliveries come to a halt before `run` has ended, or if an audit has found a fault by then. */
export async function watched<Result>(
  audits: readonly Audit[],
  run: Promise<Result>,
  patienceMs = PATIENCE_MS,
): Promise<Result> {
  const total = (count: (audit: Audit) => number): number => audits.reduce((sum, audit) => sum + count(audit), 0);
  const due = total(({ messages, subscribers }) => messages.length * subscribers.length);
  const stalled = deferred<never>();
  let seen = 0;
  const watch = setInterval(() => {
    const deliveries = total((audit) => audit.deliveries);
    if (deliveries === seen) stalled.reject(new Error(`stalled at delivery ${seen} of ${due}`));
    seen = deliveries;
  }, patienceMs);
  try {
    const result = await Promise.race([run, stalled.promise]);
    // A repeat may have come after the last message.
    for (const audit of audits) audit.throwIfFaulty();
    return result;
  } finally {
    clearInterval(watch);
  }
}
