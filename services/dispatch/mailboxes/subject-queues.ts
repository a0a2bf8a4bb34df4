import { SerialByKey } from "../../../lib/async/serial.ts";
import { Admission } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Shard } from "../shards/shard.ts";
import { subjectMailbox } from "../stored-names.ts";
import type { Mailbox } from "./mailbox.ts";

const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** Whether messages for its user may go to it. */
export function takesAddressed({ hasSession, settings }: Mailbox): boolean {
  return hasSession && !settings.refuseAddressed && !settings.noCallback;
}

/** Moves what waits for a user to the first session that can take it. Both mailboxes are in the user's shard. */
export class SubjectQueues {
  readonly #turns = new SerialByKey();

  /** Resolves once nothing more can be moved. */
  drain(shard: Shard, user: string): Promise<void> {
    const { mailboxes, tenure } = shard;
    return this.#turns.run(user, async () => {
      for (;;) {
        const subject = mailboxes.get(subjectMailbox(user));
        if (subject?.closing !== false || !mailboxes.ofUser(user).some(takesAddressed)) return;
        const waiting = await subject.queue.peek(PAGE);
        const target = mailboxes.ofUser(user).find(takesAddressed);
        if (waiting.length === 0 || target === undefined || tenure.state === "leaving") return;

        const offered = waiting.map((entry, blobIndex) => ({ ...entry, blobIndex }));
        const reservation = target.reserve(
          { entries: offered, admission: Admission.FORCED },
          waiting.map(({ blob }) => blob),
        );
        const ids = waiting.map(({ id }) => id);
        const put = { queue: target.queue.name, entries: reservation.entries.filter(({ persistent }) => persistent) };
        await shard.queues.write({
          removal: { queue: subject.queue.name, ids },
          ...(put.entries.length > 0 && { put }),
        });
        await Promise.all([target.settle(reservation, true), subject.queue.removeIds(ids)]).catch(tenure.abandon);
      }
    });
  }
}
