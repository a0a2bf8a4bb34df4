import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type {
  BrowseQueueRequest,
  BrowseQueueResponse,
  QueueEntry,
  RemoveFromQueueRequest,
  RemoveFromQueueResponse,
} from "../../../lib/generated/blastermq/v1/queues.js";
import { fromBlob, omitting } from "../../../lib/messages/stored-message.ts";
import type { Entry, Position } from "../../../lib/queue/entry.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import { marksOf } from "../marks.ts";
import type { HeldShards } from "../shards/held-shards.ts";

/** Under the 4 MiB that a gRPC client accepts by default. */
export const MAX_PAGE_BYTES = 3 * 1024 * 1024;

const PAGE_TOKEN = /^(\d)-(\d{1,16})$/;

/** Shows and removes single entries of a mailbox. A page starts from a position, so it costs the same at any depth. */
export class QueueBrowser {
  readonly #shards: HeldShards;

  constructor(shards: HeldShards) {
    this.#shards = shards;
  }

  async browse({ session, pageSize, pageToken, omitContent }: BrowseQueueRequest): Promise<BrowseQueueResponse> {
    const mailbox = this.#mailbox(session);
    const bound = { entries: pageSize, bytes: MAX_PAGE_BYTES };
    const after = pageToken === "" ? undefined : positionIn(pageToken);
    return mailbox.look(async (queue) => {
      const page = await (after === undefined ? queue.peek(bound) : queue.peekStartAt(bound, after));
      const last = page.at(-1);
      const more = last !== undefined && (await queue.peekStartAt({ entries: 1 }, last)).length > 0;
      const entries = page.map((entry) => present(entry, mailbox, omitContent));
      return { entries, nextPageToken: more ? `${last.priority}-${last.id}` : "" };
    });
  }

  async remove({ session, ids }: RemoveFromQueueRequest): Promise<RemoveFromQueueResponse> {
    return this.#mailbox(session).look(async (queue) => {
      const removed = await queue.removeIds([...new Set(ids)]);
      await queue.flush();
      return { removedIds: removed.map(({ id }) => id) };
    });
  }

  #mailbox(session: string): Mailbox {
    const mailbox = this.#shards.ofSession(session).mailboxes.get(session);
    if (mailbox?.closing === false) return mailbox;
    throw new BrokerError("user.illegalArgument", `there is no queue ${session}`);
  }
}

function positionIn(pageToken: string): Position {
  const [, priority, id] = PAGE_TOKEN.exec(pageToken) ?? [];
  if (Number.isSafeInteger(Number(id))) return { priority: Number(priority), id: Number(id) };
  throw new BrokerError("user.illegalArgument", `${JSON.stringify(pageToken.slice(0, 40))} is not a page token`);
}

function present(entry: Entry, { attempts }: Mailbox, omitContent: boolean): QueueEntry {
  return {
    id: entry.id,
    priority: entry.priority,
    subscriptionId: entry.subscription,
    kind: marksOf(entry.flag).kind,
    failedAttempts: attempts.of(entry).attempts,
    sizeBytes: entry.size,
    message: omitting(fromBlob(entry.blob), { omitContent, omitMetadata: false }),
  };
}
