import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { type ListingFlags, pageOptionsOf, printListing } from "./listing.ts";
import { note, print } from "./output.ts";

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
  const removed = await withClient(flags, {}, ({ queues }) => queues.remove({ session, ids }));
  await print(removed.map((id) => `${id}\n`).join(""));
  const missing = ids.filter((id) => !removed.includes(id));
  if (missing.length > 0) note(`the queue has no entry ${missing.join(", ")}`);
}
