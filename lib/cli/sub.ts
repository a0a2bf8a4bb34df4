import type { Client, Selector, SubscribeOptions, Update } from "../client/index.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { ClientFlags } from "./client-options.ts";
import { INTERRUPTED, withClient } from "./client-session.ts";
import { contentLine, jsonLine, note, print } from "./output.ts";
import { type ChoiceFlags, choiceOf, describeSelector } from "./selection-flags.ts";
import { type SessionFlags, sessionOptionsOf } from "./session-flags.ts";

export interface SubFlags extends ClientFlags, ChoiceFlags, SessionFlags {
  readonly count?: number;
  readonly json?: boolean;
  readonly durable?: boolean;
  readonly initial: number;
  readonly oldestFirst?: boolean;
  readonly verbose?: boolean;
  readonly reply?: string;
  readonly id?: string;
  readonly newestOnly?: boolean;
  readonly oneway?: boolean;
  readonly local: boolean;
  readonly eraseNotice: boolean;
  readonly transient?: boolean;
  readonly ifSubscribed?: SubscribeOptions["ifSubscribed"];
}

const MAX_PREFETCH = 1000;
/** As much as a durable session has. The default of a transient one would not last through a burst. */
const TRANSIENT_QUEUE = { maxEntries: 1_000_000, maxBytes: 2 ** 30 };

/** Without a selector it only takes what comes to the session. */
export async function sub(selector: Selector | undefined, flags: SubFlags): Promise<void> {
  const { durable, count = Infinity } = flags;
  const session = sessionOptionsOf(flags);
  const { maxEntries = TRANSIENT_QUEUE.maxEntries, maxBytes = TRANSIENT_QUEUE.maxBytes } = session.queue ?? {};
  const options = {
    ...session,
    durable,
    queue: durable ? session.queue : { ...session.queue, maxEntries, maxBytes },
    prefetch: Math.max(1, Math.min(count, MAX_PREFETCH)),
  };
  try {
    await withClient(flags, options, (client, stop) => follow(client, selector, flags, stop));
  } catch (error) {
    if (error !== INTERRUPTED) throw error;
  }
}

async function follow(
  client: Client,
  selector: Selector | undefined,
  flags: SubFlags,
  stop: AbortSignal,
): Promise<void> {
  let remaining = flags.count ?? Infinity;
  let outputError: unknown;

  async function printUpdate(update: Update): Promise<void> {
    const erased = update.kind === "erased";
    if (erased && !flags.json) return note(`the topic ${update.topic} was erased`);
    const printed = await print(flags.json ? jsonLine(update) : contentLine(update)).catch((error) => {
      outputError = error;
    });
    if (printed && flags.reply !== undefined && update.replyTo !== undefined) {
      await client
        .reply(update, { content: flags.reply })
        .catch((error) => note(`a reply failed: ${messageOf(error)}`));
    }
    if (!printed || (!erased && --remaining === 0)) void client.close();
    // A handler that throws while its client is closing leaves the update in the queue.
    if (!printed) throw new Error("the update was not printed");
  }

  // One handler for this subscription and for the session's others keeps the order of the queue.
  const handler = remaining > 0 ? printUpdate : undefined;
  const subscription = selector && (await client.subscribe(subscribeOptions(selector, flags), handler));
  if (flags.verbose) {
    const what = selector && `${subscription?.resumed ? "resumed" : "subscribed to"} ${describeSelector(selector)}`;
    note(`${what ?? "receiving"} as ${client.session}`);
  }
  if (handler !== undefined) {
    client.receive(handler);
    await (subscription?.ended ?? client.closed);
  }
  await client.close();
  if (outputError !== undefined) throw outputError;
  stop.throwIfAborted();
}

function subscribeOptions(selector: Selector, flags: SubFlags): SubscribeOptions {
  const { id, newestOnly, oneway, transient, ifSubscribed } = flags;
  return {
    ...selector,
    ...choiceOf(flags),
    id,
    initial: { count: flags.initial, oldestFirst: flags.oldestFirst },
    noLocal: !flags.local,
    noEraseNotice: !flags.eraseNotice,
    newestOnly,
    oneway,
    transient,
    ifSubscribed,
  };
}
