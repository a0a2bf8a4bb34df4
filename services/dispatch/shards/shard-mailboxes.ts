import { userOf } from "../../../lib/sessions/session-name.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";

/** One shard's mailboxes, by name and by user. */
export class ShardMailboxes {
  readonly #byName = new Map<string, Mailbox>();
  readonly #byUser = new Map<string, Set<Mailbox>>();

  get(name: string): Mailbox | undefined {
    return this.#byName.get(name);
  }

  all(): Mailbox[] {
    return [...this.#byName.values()];
  }

  /** Those who have one that is not closing. */
  users(): string[] {
    return [...this.#byUser.keys()].filter((user) => this.ofUser(user).length > 0);
  }

  /** Those that are not closing, oldest first. */
  ofUser(user: string): Mailbox[] {
    return [...(this.#byUser.get(user) ?? [])].filter(({ closing }) => !closing);
  }

  add(mailbox: Mailbox): void {
    const user = userOf(mailbox.session.name);
    this.#byName.set(mailbox.session.name, mailbox);
    this.#byUser.set(user, (this.#byUser.get(user) ?? new Set<Mailbox>()).add(mailbox));
  }

  delete(mailbox: Mailbox): void {
    const user = userOf(mailbox.session.name);
    const siblings = this.#byUser.get(user);
    this.#byName.delete(mailbox.session.name);
    if (siblings?.delete(mailbox) && siblings.size === 0) this.#byUser.delete(user);
  }
}
