import { retry } from "../../../lib/async/retry.ts";
import { SerialByKey } from "../../../lib/async/serial.ts";
import type { MailboxSettings } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { MailboxRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { encode } from "../../../lib/rpc/port.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { MAILBOX, mailboxQueue } from "../stored-names.ts";
import type { Subscriptions } from "../topics/subscriptions.ts";
import { Mailbox } from "./mailbox.ts";

const DEAD_LETTER_PAGE = { entries: 500, bytes: 4 * 1024 * 1024 };

interface Parts {
  readonly shards: HeldShards;
  readonly subscriptions: Subscriptions;
  readonly deadLetters: DeadLetters;
  readonly clock: Clock;
}

/** Opens and closes mailboxes. A close is recorded first, so that a later holder can finish it. */
export class MailboxLifecycle {
  readonly #parts: Parts;
  readonly #turns = new SerialByKey();
  readonly #clearing = new WeakMap<Mailbox, Promise<void>>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  open(session: SessionRef, settings: MailboxSettings): Promise<void> {
    const { shards, clock } = this.#parts;
    return this.#turns.run(session.name, async () => {
      const shard = shards.ofSession(session.name);
      const previous = shard.mailboxes.get(session.name);
      const kept = previous?.isOpenFor(session.incarnation) ? previous : undefined;
      if (kept !== undefined && sameSettings(kept.settings, settings)) return;
      if (previous !== undefined && kept === undefined) {
        await this.#beginClosing(shard, previous, "");
        await this.#clearing.get(previous);
      }
      const record = { session, settings, closing: false, deadLetterReason: "" };
      await store(shard, session.name, record);
      if (kept !== undefined) kept.settings = settings;
      else shard.mailboxes.set(session.name, new Mailbox(record, shard.queues.open(mailboxQueue(session.name)), clock));
    });
  }

  close({ name, incarnation }: SessionRef, deadLetterReason: string): Promise<void> {
    return this.#turns.run(name, async () => {
      const shard = this.#parts.shards.ofSession(name);
      const mailbox = shard.mailboxes.get(name);
      if (mailbox?.session.incarnation === incarnation) await this.#beginClosing(shard, mailbox, deadLetterReason);
    });
  }

  /** Removes a closing mailbox with all that belongs to it, in the background. */
  clearUp(shard: Shard, mailbox: Mailbox): void {
    const { tenure } = shard;
    const cleared = retry(() => this.#clear(shard, mailbox), { signal: tenure.ended });
    this.#clearing.set(mailbox, cleared.catch(tenure.abandon));
  }

  async #beginClosing(shard: Shard, mailbox: Mailbox, deadLetterReason: string): Promise<void> {
    if (mailbox.closing) return;
    mailbox.closing = true;
    mailbox.deadLetterReason = deadLetterReason;
    await store(shard, mailbox.session.name, mailbox);
    this.clearUp(shard, mailbox);
  }

  async #clear(shard: Shard, mailbox: Mailbox): Promise<void> {
    const { subscriptions, deadLetters } = this.#parts;
    const { session, queue, deadLetterReason: reason } = mailbox;
    await mailbox.quiesce(shard.tenure.ended);
    await subscriptions.cancel(session, undefined);
    while (reason !== "") {
      const entries = await queue.peek(DEAD_LETTER_PAGE);
      if (entries.length === 0) break;
      await deadLetters.bury(
        shard,
        session.name,
        entries.map((entry) => ({ entry, reason })),
      );
      await queue.removeIds(entries.map(({ id }) => id));
    }
    await shard.queues.destroy(queue, { deletedRecord: { kind: MAILBOX, key: session.name } });
    shard.mailboxes.delete(session.name);
  }
}

function store({ queues, tenure }: Shard, key: string, record: MailboxRecord): Promise<void> {
  const value = encode(MailboxRecord, record);
  return queues.write({ record: { kind: MAILBOX, key, shard: tenure.shard, value, lifetimeMs: 0 } });
}

function sameSettings(one: MailboxSettings, other: MailboxSettings): boolean {
  return one.durable === other.durable && one.maxEntries === other.maxEntries && one.maxBytes === other.maxBytes;
}
