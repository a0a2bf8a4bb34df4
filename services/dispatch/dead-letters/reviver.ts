import { isRetryable } from "../../../lib/errors/broker-error.ts";
import { Admission, type MailboxSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { ReviveDeadLettersResponse } from "../../../lib/generated/blastermq/internal/v1/queues.js";
import type { QueueRemoval } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { KeptDeadLetter } from "../../../lib/generated/blastermq/v1/queues.js";
import { DEFAULT_PRIORITY, fromBlob } from "../../../lib/messages/stored-message.ts";
import { overflowOf } from "../../../lib/queue/limits.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { shardOfUser } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import { flagOf, keyMarkOf, suffixOf } from "../marks.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { type AdmissionParts, admit } from "../sql/admission.ts";
import { deadLetterQueue } from "../stored-names.ts";
import { storyOf } from "./dead-letter.ts";
import { type Letter, LetterFinder } from "./letter-finder.ts";
import { byShard, letterIdOf, type Place, placeOf } from "./letter-id.ts";

export interface ReviverParts extends AdmissionParts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly router: ShardRouter;
  /** Publishes messages from the first on, and tells how many the posting had room for. */
  release(posting: Posting, messages: readonly Message[]): Promise<number>;
}

/** Sends dead letters again. Their shard's holder reads and removes them in the commit that queues them, so once. */
export class Reviver {
  readonly #parts: ReviverParts;
  readonly #finder: LetterFinder;

  constructor(parts: ReviverParts) {
    this.#parts = parts;
    this.#finder = new LetterFinder(parts.storage);
  }

  async revive(letterIds: readonly string[]): Promise<ReviveDeadLettersResponse> {
    const total: ReviveDeadLettersResponse = { resent: 0, kept: [] };
    let places: readonly Place[] = letterIds.map((letterId) => placeOf(letterId));
    while (places.length > 0) {
      const { resent, kept, left } = await this.#parts.lane.run("alone", (posting) => this.#stage(posting, places));
      total.resent += resent;
      total.kept.push(...kept);
      places = left;
    }
    return total;
  }

  /** `left` are those for which the posting had no room. */
  async #stage(posting: Posting, places: readonly Place[]): Promise<ReviveDeadLettersResponse & { left: Place[] }> {
    const { shards, release } = this.#parts;
    // Before the read, so that the write is refused if another replica has had one of the shards since.
    const origins = new Map(places.map(({ shard }) => [shard, shards.serving(shard)]));
    const letters = await this.#finder.read(places);
    const mailboxes = await this.#describeMailboxes(letters);

    const kept: KeptDeadLetter[] = [];
    const passes = (letter: Letter, failure: Failure | undefined): boolean => {
      if (failure !== undefined)
        kept.push({ id: letterIdOf(letter), failure: { code: failure.code, message: failure.message } });
      return failure === undefined;
    };
    const messages: Message[] = [];
    const unpublished = letters.filter((letter) => {
      const { receiver, unadmitted } = storyOf(letter);
      if (receiver !== "") return false;
      const message = fromBlob(letter.blob);
      const { admitted, flaw } = unadmitted ? admit(message, this.#parts) : { admitted: message };
      if (flaw === undefined) messages.push(admitted);
      return passes(letter, flaw);
    });
    const published = await release(posting, messages);
    const queued = letters.filter((letter) => {
      const { receiver } = storyOf(letter);
      return (
        receiver !== "" &&
        passes(letter, offer(posting, letter, origins.get(letter.shard) as Shard, mailboxes.get(receiver)))
      );
    });

    const resent = [...unpublished.slice(0, published), ...queued];
    posting.write.removals.push(...removalsOf(resent));
    for (const origin of origins.values()) posting.fenceBy(origin);
    return { resent: resent.length, kept, left: unpublished.slice(published) };
  }

  /** There is one attempt, as every publisher is waiting. The caller tries again. */
  async #describeMailboxes(letters: readonly Letter[]): Promise<Map<string, MailboxSummary>> {
    const { router } = this.#parts;
    const receivers = letters.map((letter) => storyOf(letter).receiver).filter((receiver) => receiver !== "");
    const found = new Map<string, MailboxSummary>();
    for (const user of new Set(receivers.map(userOf))) {
      const holder = await router.locate(shardOfUser(user));
      const { mailboxes } = await holder.port.describeMailboxes({ user }).catch((error) => {
        if (isRetryable(error)) router.forget(holder);
        throw error;
      });
      for (const mailbox of mailboxes) found.set(mailbox.session?.name ?? "", { ...mailbox });
    }
    return found;
  }
}

export function removalsOf(places: readonly Place[]): QueueRemoval[] {
  return [...byShard(places)].map(([shard, group]) => ({
    queue: deadLetterQueue(shard),
    ids: group.map(({ id }) => id),
  }));
}

/** Counts the letter into `mailbox`, or tells why it cannot go there. */
function offer(posting: Posting, letter: Letter, origin: Shard, mailbox?: MailboxSummary): Failure | undefined {
  const { receiver, kind, oneway } = storyOf(letter);
  if (mailbox?.session === undefined || mailbox.settings === undefined) {
    return { code: "user.ptp.unknownDestination", message: `there is no session ${receiver}` };
  }
  const overflow = overflowOf(`of ${receiver}`, mailbox, mailbox.settings);
  if (overflow !== undefined) return overflow;
  mailbox.entries++;
  mailbox.bytes += letter.size;

  const message = fromBlob(letter.blob);
  const offered = posting.offerTo(mailbox.session, origin, Admission.FORCED);
  // Should the session end meanwhile, the commit is staged again instead of dropping the entry.
  offered.addressed = true;
  offered.entries.push({
    id: 0,
    priority: message.priority ?? DEFAULT_PRIORITY,
    size: letter.size,
    persistent: true,
    // Its other marks would let it expire, replace a newer message, or go on to another subscriber.
    flag: flagOf({ kind, oneway }) + suffixOf({ expiresAt: Infinity, key: keyMarkOf(message), tried: 0 }),
    subscription: letter.subscription,
    blobIndex: posting.addBlob(letter.blob, 1),
  });
  return undefined;
}
