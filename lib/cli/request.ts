import { BrokerError } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { readAll, reading } from "./input.ts";
import { type MessageFlags, publicationOf } from "./message-flags.ts";
import { type OutputFlags, printMessages } from "./output.ts";

export interface RequestFlags extends ClientFlags, MessageFlags, OutputFlags {
  /** Seconds. */
  readonly wait: number;
  readonly count: number;
  readonly replyTopicPrefix?: string;
}

export async function request(topic: string, argument: string | undefined, flags: RequestFlags): Promise<void> {
  const { wait, count: maxReplies, replyTopicPrefix } = flags;
  const replies = await withClient(flags, {}, async (client, signal) => {
    const maxBytes = client.maxContentBytes ?? Infinity;
    const content = argument ?? (await reading(flags.file, signal, (input) => readAll(input, maxBytes)));
    const options = { timeoutMs: Math.round(wait * 1000), maxReplies, replyTopicPrefix, signal };
    return client.requestMany({ ...publicationOf(topic, flags), content }, options);
  });
  if (replies.length === 0) throw new BrokerError("communication.timeout", `no reply within ${wait} s`);
  await printMessages(replies, flags);
}
