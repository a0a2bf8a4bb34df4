import { retry } from "../../../lib/async/retry.ts";
import { SerialByKey } from "../../../lib/async/serial.ts";
import type { Bus } from "../../../lib/bus/bus.ts";
import { MAILBOX_READY } from "../../../lib/bus/subjects.ts";
import { BrokerError, required } from "../../../lib/errors/broker-error.ts";
import {
  type CloseMailboxRequest,
  MailboxSettings,
  type OpenMailboxRequest,
  type OpenMailboxResponse,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { StoredQueue } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import {
  AttemptsRecord,
  type FailedEntry,
  MailboxRecord,
} from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { Raiser } from "../../../lib/notifications/notification.ts";
import type { QueueImplementations } from "../../../lib/plugin-host/queue-implementations.ts";
import { encode } from "../../../lib/rpc/port.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import type { Forwarder } from "../../../lib/shards/forwarder.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import { removeSubscriptions } from "../../../lib/shards/subscriptions.ts";
import type { Control } from "../control/control.ts";
import type { Governor } from "../control/governor.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import { watchThreshold } from "../management/threshold.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { ATTEMPTS, MAILBOX, mailboxQueue, subjectMailbox } from "../stored-names.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import { keepAsChosen } from "./keeping.ts";
import { Mailbox } from "./mailbox.ts";
import { Returns } from "./returns.ts";
import type { SubjectQueues } from "./subject-queues.ts";

const DEAD_LETTER_PAGE = { entries: 500, bytes: 4 * 1024 * 1024 };

interface Parts {
  readonly shards: HeldShards;
  readonly subscriptions: Subscriptions;
  readonly subjectQueues: SubjectQueues;
  readonly control: Control;
  readonly queueImplementations: QueueImplementations;
  readonly deadLetters: DeadLetters;
  readonly router: ShardRouter;
  readonly forwarder: Forwarder;
  readonly notifier: Raiser;
  readonly bus: Bus;
  readonly clock: Clock;
}

/** Opens and closes mailboxes. A close is recorded first, so that a later holder can finish it. */
export class MailboxLifecycle {
  readonly #parts: Parts;
  readonly #turns = new SerialByKey();
  readonly #clearing = new WeakMap<Mailbox, Promise<void>>();
  readonly #governors = new WeakMap<Mailbox, Governor>();
  readonly #returns = new WeakMap<Mailbox, Returns>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The session takes over a mailbox that has been waiting for its name, and what has been waiting for its user. */
  open(request: OpenMailboxRequest): Promise<OpenMailboxResponse> {
    const { shards, subjectQueues, control } = this.#parts;
    const session = required(request.session, "session");
    const settings = required(request.settings, "settings");
    return this.#turns.run(session.name, async () => {
      const shard = shards.ofSession(session.name);
      const previous = shard.mailboxes.get(session.name);
      // A session must be able to come back to its queue, whatever has become of its plugins.
      if (String(settings.plugins) !== String(previous?.settings.plugins))
        control.rulebook.checkChoice(settings.plugins);
      const { queueImplementation: implementation } = settings;
      if (implementation !== "" && implementation !== previous?.settings.queueImplementation)
        this.#parts.queueImplementations.get(implementation);
      if (previous?.closing) await this.#clearing.get(previous);
      else if (previous !== undefined && !previous.isOpenFor(session.incarnation) && !previous.isOpenFor(""))
        return { occupant: previous.session, deferred: false };
      if (request.unsaved && isAwaited(shard, session.name)) return { occupant: undefined, deferred: true };
      await this.#establish(shard, session, settings);
      await subjectQueues.drain(shard, userOf(session.name));
      return { occupant: undefined, deferred: false };
    });
  }

  /** A mailbox without a session. One that exists takes the settings only if somebody has `asked` for them. */
  async openWaiting(
    shard: Shard,
    name: string,
    { settings, asked }: { settings: MailboxSettings; asked: boolean },
  ): Promise<Mailbox> {
    const present = shard.mailboxes.get(name);
    if (present?.isOpenFor("") && (!asked || sameSettings(present.settings, settings))) return present;
    // The caller holds up its commit lane, which a mailbox needs in order to close, so it must not wait for that.
    if (present?.closing || this.#turns.isBusy(name)) {
      throw new BrokerError("resource.temporaryUnavailable", `${name} is logging in or out`);
    }
    return this.#turns.run(name, () => this.#establish(shard, { name, incarnation: "" }, settings));
  }

  close({ session, deadLetterReason, dropSubjectQueue }: CloseMailboxRequest): Promise<void> {
    const { name, incarnation } = required(session, "session");
    return this.#turns.run(name, async () => {
      const shard = this.#parts.shards.ofSession(name);
      const mailbox = shard.mailboxes.get(name);
      if (mailbox?.session.incarnation !== incarnation) return;
      await this.#beginClosing(shard, mailbox, deadLetterReason);
      const user = userOf(name);
      if (name === subjectMailbox(user)) return;
      await this.#turns.run(subjectMailbox(user), async () => {
        const subject = shard.mailboxes.get(subjectMailbox(user));
        if (subject === undefined || shard.mailboxes.ofUser(user).some(({ hasSession }) => hasSession)) return;
        if (dropSubjectQueue || subject.isEmpty) await this.#beginClosing(shard, subject, "");
      });
    });
  }

  /** Puts a mailbox that has a record into its shard, and takes up whatever that says is unfinished. */
  install(shard: Shard, record: MailboxRecord, stored?: StoredQueue, failed: readonly FailedEntry[] = []): Mailbox {
    const { bus, clock, forwarder, subjectQueues, control } = this.#parts;
    const { name } = required(record.session, "session");
    const attempts = { loaded: failed, save: (entries: FailedEntry[]) => storeAttempts(shard, name, entries) };
    const loaded = { attempts, priorities: stored?.priorities ?? [] };
    const mailbox = new Mailbox(record, shard.queues.open(mailboxQueue(name), stored), clock, loaded);
    shard.mailboxes.add(mailbox);
    shard.heldKeys.follow(mailbox);
    watchThreshold(mailbox, this.#parts.notifier);
    keepAsChosen(mailbox, this.#parts.queueImplementations, shard.tenure);
    this.#governors.set(mailbox, control.govern(mailbox));
    mailbox.on("ready", () => bus.publish(MAILBOX_READY, { session: name }));
    if (mailbox.hasConsumed) this.#returns.set(mailbox, new Returns(mailbox, forwarder));
    mailbox.once("consumed", () => {
      if (mailbox.hasConsumed) return;
      this.#returns.set(mailbox, new Returns(mailbox, forwarder));
      mailbox.hasConsumed = true;
      store(shard, mailbox).catch(shard.tenure.abandon);
    });
    if (name === subjectMailbox(userOf(name))) {
      // A session may have logged in while the message was on its way. If this fails, the next message tries again.
      const drain = (): void => void subjectQueues.drain(shard, userOf(name)).catch(() => {});
      mailbox.queue.on("added", drain);
      drain();
    }
    if (mailbox.closing) this.#clearUp(shard, mailbox);
    return mailbox;
  }

  async #establish(shard: Shard, session: SessionRef, settings: MailboxSettings): Promise<Mailbox> {
    const mailbox = shard.mailboxes.get(session.name);
    if (mailbox === undefined) {
      const record = MailboxRecord.create({ session, settings });
      await store(shard, record);
      return this.install(shard, record);
    }
    shard.tenure.assertNotEnded();
    if (mailbox.session.incarnation !== session.incarnation || !sameSettings(mailbox.settings, settings)) {
      mailbox.reconfigure(session, settings);
      await store(shard, mailbox);
    }
    return mailbox;
  }

  async #beginClosing(shard: Shard, mailbox: Mailbox, deadLetterReason: string): Promise<void> {
    if (mailbox.closing) return;
    mailbox.closing = true;
    mailbox.deadLetterReason = deadLetterReason;
    await store(shard, mailbox);
    this.#clearUp(shard, mailbox);
  }

  /** Removes a closing mailbox with all that belongs to it, in the background. */
  #clearUp(shard: Shard, mailbox: Mailbox): void {
    const { tenure } = shard;
    const cleared = retry(() => this.#clear(shard, mailbox), { signal: tenure.ended });
    this.#clearing.set(mailbox, cleared.catch(tenure.abandon));
  }

  async #clear(shard: Shard, mailbox: Mailbox): Promise<void> {
    const { subscriptions, deadLetters, router } = this.#parts;
    const { session, queue, deadLetterReason: reason } = mailbox;
    await mailbox.quiesce(shard.tenure.ended);
    await removeSubscriptions(router, await subscriptions.list(session, ""));
    await this.#returns.get(mailbox)?.giveBack();
    if (reason !== "") await this.#governors.get(mailbox)?.giveUp();
    while (reason !== "") {
      const entries = await mailbox.look(() => queue.peek(DEAD_LETTER_PAGE));
      if (entries.length === 0) break;
      await deadLetters.bury(
        shard,
        session.name,
        entries.map((entry) => ({ entry, reason })),
      );
      await queue.removeIds(entries.map(({ id }) => id));
    }
    await mailbox.attempts.forgetAll();
    await shard.queues.destroy(queue, { deletedRecord: { kind: MAILBOX, key: session.name } });
    shard.mailboxes.delete(mailbox);
  }
}

/** Whether there may be messages for a session that has yet to log in. */
function isAwaited({ mailboxes }: Shard, name: string): boolean {
  return [name, subjectMailbox(userOf(name))].some((each) => mailboxes.get(each)?.isOpenFor(""));
}

function store({ queues, number: shard }: Shard, record: MailboxRecord): Promise<void> {
  const { name: key } = required(record.session, "session");
  return queues.write({ record: { kind: MAILBOX, key, shard, value: encode(MailboxRecord, record), lifetimeMs: 0 } });
}

async function storeAttempts(
  { queues, number: shard, tenure }: Shard,
  key: string,
  entries: FailedEntry[],
): Promise<void> {
  const record = { kind: ATTEMPTS, key, shard, value: encode(AttemptsRecord, { entries }), lifetimeMs: 0 };
  await queues.write(entries.length > 0 ? { record } : { deletedRecord: record }).catch(tenure.abandon);
}

function sameSettings(one: MailboxSettings, other: MailboxSettings): boolean {
  return encode(MailboxSettings, one).equals(encode(MailboxSettings, other));
}
