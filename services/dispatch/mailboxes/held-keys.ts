import { retry } from "../../../lib/async/retry.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Tenure } from "../leases/tenure.ts";
import { marksOf } from "../marks.ts";
import type { Mailbox } from "./mailbox.ts";

/** Which of one shard's mailboxes have consumable messages with which ordering keys, reserved ones included. */
export class HeldKeys {
  readonly #tenure: Tenure;
  /** By key, and then by the id of an entry. */
  readonly #sessions = new Map<string, Map<number, string>>();
  #searches = 0;

  constructor(tenure: Tenure) {
    this.#tenure = tenure;
  }

  follow(mailbox: Mailbox): void {
    const enter = (entry: Entry): false => {
      const key = keyOf(entry);
      if (key === undefined) return false;
      this.#sessions.set(key, (this.#sessions.get(key) ?? new Map()).set(entry.id, mailbox.session.name));
      return false;
    };
    mailbox.on("consumed", (entries) => entries.forEach(enter));
    mailbox.on("unloaded", (entries) => this.#forget(entries));
    if (!mailbox.hasConsumed || mailbox.queue.counts.entries === 0) return;
    this.#searches++;
    retry(() => mailbox.queue.removeWhere(enter), { signal: this.#tenure.ended }).then(
      () => this.#searches--,
      this.#tenure.abandon,
    );
  }

  /** Adds the session of each key that one has. */
  find(keys: readonly string[], found: Map<string, string>): void {
    if (this.#searches > 0) throw new BrokerError("resource.temporaryUnavailable", "a queue is still being searched");
    if (this.#sessions.size === 0) return;
    for (const key of keys) {
      const session = this.#sessions.get(key)?.values().next().value;
      if (session !== undefined) found.set(key, session);
    }
  }

  #forget(entries: readonly Entry[]): void {
    if (this.#sessions.size === 0) return;
    for (const entry of entries) {
      const key = keyOf(entry) ?? "";
      const holders = this.#sessions.get(key);
      if (holders?.delete(entry.id) && holders.size === 0) this.#sessions.delete(key);
    }
  }
}

function keyOf({ flag }: Entry): string | undefined {
  const { consumable, key } = marksOf(flag);
  return consumable ? key : undefined;
}
