import { deferred } from "../../lib/async/deferred.ts";
import type { Client, ConnectOptions } from "../../lib/client/index.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import type { connectSql } from "../support/storage.ts";

export const MIB = 1024 * 1024;
export const PATIENTLY = { timeout: 45_000 };

export type Sql = Awaited<ReturnType<typeof connectSql>>;

export interface Flood {
  readonly topic: string;
  readonly count: number;
  /** Of each content, which begins with the message's number. */
  readonly bytes?: number;
  /** How many publishes may be waiting for their answers. */
  readonly window?: number;
}

/** Publishes persistent messages as fast as they are acknowledged. */
export async function flood(client: Client, { topic, count, bytes = 256, window = 256 }: Flood): Promise<void> {
  let next = 0;
  await inParallel(window, async () => {
    while (next < count) {
      const content = Buffer.alloc(bytes);
      content.writeUInt32BE(next++);
      await client.publish({ topic, content, persistent: true });
    }
  });
}

export function inParallel<T>(count: number, work: (index: number) => Promise<T>): Promise<T[]> {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}

export function numberOf({ content }: { content: Uint8Array }): number {
  return new DataView(content.buffer, content.byteOffset).getUint32(0);
}

/** A durable session that has subscribed to a topic and gone offline. */
export async function absentSubscriber(broker: TestBroker, options: ConnectOptions = {}, topic = unique("topic")) {
  const session = `${unique("user")}/1`;
  const client = await broker.connect({ session, durable: true, ...options });
  await client.subscribe({ topic }, () => {});
  await client.close();
  return { session, topic };
}

/** Resumes a session, and resolves once it has taken a whole flood. Fails if a message is out of its place. */
export async function takeFlood(broker: TestBroker, session: string, count: number): Promise<void> {
  const client = await broker.connect({ session, durable: true });
  const done = deferred();
  let next = 0;
  client.receive((update) => {
    if (numberOf(update) !== next) done.reject(new Error(`message ${numberOf(update)} came in place of ${next}`));
    if (++next === count) done.resolve();
  });
  await done.promise.finally(() => client.close());
}

/** How many of a session's messages are in the table. */
export function queuedFor(sql: Sql, session: string): Promise<number> {
  const all = "SELECT queueName FROM xbentries UNION ALL SELECT queueName FROM xbentries__bundles, unnest(lengths)";
  return sql.count(`(${all}) AS entries WHERE queueName = 'callback:${session}'`);
}
