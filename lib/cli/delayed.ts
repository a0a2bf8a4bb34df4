import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { type ListingFlags, pageOptionsOf, printListing, printRemoved } from "./listing.ts";

export function list(flags: ListingFlags & { readonly topic?: string }): Promise<void> {
  return withClient(flags, {}, ({ delayed }) =>
    printListing(delayed.list({ topic: flags.topic, ...pageOptionsOf(flags) }), flags, ({ id, dueMs, message }) => [
      id,
      new Date(dueMs).toISOString(),
      message.sender,
      message.topic,
    ]),
  );
}

export async function remove(ids: readonly string[], flags: ClientFlags): Promise<void> {
  await printRemoved(ids, await withClient(flags, {}, ({ delayed }) => delayed.remove({ ids })));
}
