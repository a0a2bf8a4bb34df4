import { randomUUID } from "node:crypto";
import { deferred } from "../../lib/async/deferred.ts";
import { Audit } from "./audit.ts";
import { type CpuTime, cpuBy, cpuTime } from "./cpu-time.ts";
import type { Server, Topic } from "./system.ts";

export const UNACKNOWLEDGED = 256;
const PATIENCE_MS = 30_000;

export interface Workload {
  readonly messages: number;
  readonly subscribers: number;
  /** A run fails once nothing has arrived for this long. */
  readonly patienceMs?: number;
}

export interface Throughput {
  readonly deliveriesPerSecond: number;
  /** In microseconds. Undefined where it cannot be measured. */
  readonly cpuPerDelivery: CpuTime | undefined;
}

/** Deliveries per second from the first publish to the last receipt. */
export function measureThroughput(server: Server, workload: Workload): Promise<Throughput> {
  return audited(server, workload, async (topic, audit) => {
    const unsent = audit.messages.values();
    const publishInTurn = async (): Promise<void> => {
      for (const message of unsent) await topic.publish(message);
    };
    const before = cpuTime();
    const startedAt = performance.now();
    const [endedAt] = await Promise.all([
      audit.received(workload.messages).then(() => performance.now()),
      ...Array.from({ length: UNACKNOWLEDGED }, publishInTurn),
    ]);
    const after = cpuTime();
    return {
      deliveriesPerSecond: (1000 * audit.deliveries) / (endedAt - startedAt),
      cpuPerDelivery: before && after && cpuBy((part) => (after[part] - before[part]) / audit.deliveries),
    };
  });
}

/** The median milliseconds from a publish to its receipt. The next is sent once it has also been acknowledged. */
export function measureLatency(server: Server, workload: Workload): Promise<number> {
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

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

async function audited<Result>(
  server: Server,
  { messages, subscribers, patienceMs = PATIENCE_MS }: Workload,
  run: (topic: Topic, audit: Audit) => Promise<Result>,
): Promise<Result> {
  const audit = new Audit(messages, subscribers);
  const topic = await server.open(`bench-${randomUUID().slice(0, 8)}`, audit.subscribers);
  const stalled = deferred<never>();
  let seen = 0;
  const watch = setInterval(() => {
    if (audit.deliveries === seen)
      stalled.reject(new Error(`stalled at delivery ${seen} of ${messages * subscribers}`));
    seen = audit.deliveries;
  }, patienceMs);
  try {
    const result = await Promise.race([run(topic, audit), stalled.promise]);
    await Promise.race([topic.close(), stalled.promise]);
    // A repeat may have come after the last message.
    audit.throwIfFaulty();
    return result;
  } finally {
    clearInterval(watch);
  }
}
