import type { KnownErrorCode } from "../../../lib/errors/broker-error.ts";
import {
  MailboxSettings,
  type ResolveDestinationResponse,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Destination } from "../../../lib/generated/blastermq/v1/message.js";
import { Overflow } from "../../../lib/generated/blastermq/v1/session.js";
import { canonicalName, parseSessionName } from "../../../lib/sessions/session-name.ts";
import { shardOfUser } from "../../../lib/shards/shard.ts";
import type { DispatchSettings } from "../settings.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { subjectMailbox } from "../stored-names.ts";
import type { MailboxLifecycle } from "./lifecycle.ts";
import type { Mailbox } from "./mailbox.ts";
import { type SubjectQueues, takesAddressed } from "./subject-queues.ts";

interface Parts {
  readonly shards: HeldShards;
  readonly lifecycle: MailboxLifecycle;
  readonly subjectQueues: SubjectQueues;
  readonly settings: DispatchSettings;
}

/** Tells which mailboxes an addressed message goes to. */
export class Destinations {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  resolve({ name, forceQueuing }: Destination): Promise<ResolveDestinationResponse> {
    const { user, number } = parseSessionName(name);
    const shard = this.#parts.shards.serving(shardOfUser(user));
    if (number === 0) return this.#ofUser(shard, user, forceQueuing);
    // A number that the broker chose never comes again.
    return this.#ofSession(shard, canonicalName({ user, number }), forceQueuing && number > 0);
  }

  async #ofSession(shard: Shard, name: string, mayWait: boolean): Promise<ResolveDestinationResponse> {
    const mailbox = shard.mailboxes.get(name);
    if (mailbox?.closing === false) return mailbox.settings.refuseAddressed ? denied(name) : to([mailbox]);
    return mayWait
      ? to([await this.#parts.lifecycle.openWaiting(shard, name, this.#waitingSettings([]))])
      : unknown(name);
  }

  async #ofUser(shard: Shard, user: string, mayWait: boolean): Promise<ResolveDestinationResponse> {
    const { subjectQueues, lifecycle } = this.#parts;
    // A new message may not overtake those that have been waiting.
    await subjectQueues.drain(shard, user);
    const sessions = shard.mailboxes.ofUser(user).filter(({ hasSession }) => hasSession);
    const receivers = sessions.filter(takesAddressed);
    if (receivers.length > 0) return to(receivers);
    if (sessions.length === 0 && !mayWait) return unknown(user);
    if (sessions.length > 0 && sessions.every(({ settings }) => settings.refuseAddressed)) return denied(user);
    return to([await lifecycle.openWaiting(shard, subjectMailbox(user), this.#waitingSettings(sessions))]);
  }

  #waitingSettings(sessions: readonly Mailbox[]): { settings: MailboxSettings; asked: boolean } {
    const { queueMaxEntries, queueMaxBytes } = this.#parts.settings;
    const newest = sessions.findLast(
      ({ settings }) => settings.subjectMaxEntries + settings.subjectMaxBytes > 0,
    )?.settings;
    const maxEntries = newest?.subjectMaxEntries || queueMaxEntries;
    const maxBytes = newest?.subjectMaxBytes || queueMaxBytes;
    const settings = MailboxSettings.create({ durable: true, onOverflow: Overflow.EXCEPTION, maxEntries, maxBytes });
    return { settings, asked: newest !== undefined };
  }
}

function to(mailboxes: readonly Mailbox[]): ResolveDestinationResponse {
  return { mailboxes: mailboxes.map(({ session }) => session), failure: undefined };
}

function unknown(name: string): ResolveDestinationResponse {
  return refusal("user.ptp.unknownDestination", `${name} is not logged in, and the message may not wait`);
}

function denied(name: string): ResolveDestinationResponse {
  return refusal("user.ptp.denied", `${name} refuses addressed messages`);
}

function refusal(code: KnownErrorCode, message: string): ResolveDestinationResponse {
  return { mailboxes: [], failure: { code, message } };
}
