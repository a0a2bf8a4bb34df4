import { within } from "../../../lib/async/within.ts";
import type { Membership } from "../leases/membership.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";

/** An answer does without the ages that take longer. A later one has them. */
const PATIENCE_MS = 500;

/**
 * After a takeover the oldest entry of a mailbox is only in the table. This looks those up once somebody has asked,
 * one at a time so as not to crowd out the clients.
 */
export class Ages {
  readonly #membership: Membership;
  readonly #wanted = new Set<Mailbox>();
  #working: Promise<void> | undefined;

  constructor(membership: Membership) {
    this.#membership = membership;
  }

  /** When its oldest entry was queued. 0 if it is empty, or until that has been looked up, which this sets going. */
  oldestMsOf(mailbox: Mailbox): number {
    const { oldestMs } = mailbox.census;
    if (oldestMs !== undefined || !this.#membership.valid) return oldestMs ?? 0;
    this.#wanted.add(mailbox);
    this.#working ??= this.#work();
    return 0;
  }

  /** Waits briefly for those that `oldestMsOf` has not known. Tells whether that has made them all known. */
  async catchUp(): Promise<boolean> {
    if (this.#working === undefined) return false;
    await within(PATIENCE_MS, this.#working).catch(() => {});
    return this.#working === undefined;
  }

  /** Waits briefly for these, which go ahead of the others. */
  async learn(mailboxes: readonly Mailbox[]): Promise<void> {
    const unknown = mailboxes.filter(({ census }) => census.oldestMs === undefined);
    if (unknown.length > 0) await within(PATIENCE_MS, this.#lookUp(unknown)).catch(() => {});
  }

  async #work(): Promise<void> {
    await this.#lookUp(this.#wanted);
    this.#working = undefined;
  }

  async #lookUp(mailboxes: Iterable<Mailbox>): Promise<void> {
    for (const mailbox of mailboxes) {
      // During an outage a look would only hold up the mailbox's transient messages. What fails is asked for again.
      if (this.#membership.valid && !mailbox.isStopped) await mailbox.census.lookUp().catch(() => {});
      this.#wanted.delete(mailbox);
    }
  }
}
