import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { type ListingFlags, pageOptionsOf, printListing, printRemoved } from "./listing.ts";

export function browse(session: string, flags: ListingFlags): Promise<void> {
  return withClient(flags, {}, ({ queues }) =>
    printListing(queues.browse({ session, ...pageOptionsOf(flags) }), flags, (entry) => [
      entry.id,
      entry.priority,
      entry.failedAttempts,
      entry.sizeBytes,
      entry.message.topic,
    ]),
  );
}

export async function remove(session: string, ids: readonly number[], flags: ClientFlags): Promise<void> {
  await printRemoved(ids, await withClient(flags, {}, ({ queues }) => queues.remove({ session, ids })));
}
