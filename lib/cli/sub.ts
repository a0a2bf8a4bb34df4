import type { Client, Update } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { INTERRUPTED, withClient } from "./client-session.ts";
import { contentLine, jsonLine, note, print } from "./output.ts";

export interface SubFlags extends ClientFlags {
  readonly count?: number;
  readonly json?: boolean;
  readonly durable?: boolean;
  readonly initial: number;
  readonly oldestFirst?: boolean;
  readonly verbose?: boolean;
}

const MAX_PREFETCH = 1000;
/** As much as a durable session has. The default of a transient one would not last through a burst. */
const TRANSIENT_QUEUE = { maxEntries: 1_000_000, maxBytes: 2 ** 30 };

export async function sub(topic: string, flags: SubFlags): Promise<void> {
  const { durable, count = Infinity } = flags;
  const options = {
    durable,
    queue: durable ? undefined : TRANSIENT_QUEUE,
    prefetch: Math.max(1, Math.min(count, MAX_PREFETCH)),
  };
  try {
    await withClient(flags, options, (client, stop) => follow(client, topic, flags, stop));
  } catch (error) {
    if (error !== INTERRUPTED) throw error;
  }
}

async function follow(client: Client, topic: string, flags: SubFlags, stop: AbortSignal): Promise<void> {
  let remaining = flags.count ?? Infinity;
  let outputError: unknown;

  async function printUpdate(update: Update): Promise<void> {
    const erased = update.kind === "erased";
    if (erased && !flags.json) return note(`the topic ${update.topic} was erased`);
    const printed = await print(flags.json ? jsonLine(update) : contentLine(update)).catch((error) => {
      outputError = error;
    });
    if (!printed || (!erased && --remaining === 0)) void client.close();
    // A handler that throws while its client is closing leaves the update in the queue.
    if (!printed) throw new Error("the update was not printed");
  }

  // One handler for this subscription and for the session's others keeps the order of the queue.
  const handler = remaining > 0 ? printUpdate : undefined;
  const initial = { count: flags.initial, oldestFirst: flags.oldestFirst };
  const subscription = await client.subscribe({ topic, initial }, handler);
  if (flags.verbose) note(`${subscription.resumed ? "resumed" : "subscribed to"} ${topic} as ${client.session}`);
  if (handler !== undefined) {
    client.receive(handler);
    await subscription.ended;
  }
  await client.close();
  if (outputError !== undefined) throw outputError;
  stop.throwIfAborted();
}
