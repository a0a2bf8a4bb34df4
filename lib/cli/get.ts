import type { Selector } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { type OutputFlags, printMessages } from "./output.ts";
import { type ChoiceFlags, choiceOf } from "./selection-flags.ts";

export interface GetFlags extends ClientFlags, ChoiceFlags, OutputFlags {
  readonly count: number;
  readonly oldestFirst?: boolean;
  readonly maxEntries?: number;
  readonly maxBytes?: number;
  readonly consume?: boolean;
  /** Milliseconds. */
  readonly wait?: number;
}

export async function get(selector: Selector, flags: GetFlags): Promise<void> {
  const { count, oldestFirst, maxEntries, maxBytes, consume, wait: waitMs } = flags;
  const query = { maxEntries, maxBytes, consume, waitMs };
  const queueQuery = Object.values(query).some((value) => value !== undefined) ? query : undefined;
  const options = { ...selector, ...choiceOf(flags), history: { count, oldestFirst }, queueQuery };
  await printMessages(await withClient(flags, {}, (client, signal) => client.get({ ...options, signal })), flags);
}
