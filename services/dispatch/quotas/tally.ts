import type { Quota } from "../../../lib/security/quota.ts";

export interface Quotas {
  readonly topics: Quota;
  readonly subscriptions: Quota;
}

/** What one shard has added to a quota. It is taken back when the shard goes, whose next holder counts anew. */
export class Tally {
  readonly #quota: Quota;
  readonly #ended: AbortSignal;
  readonly #counts = new Map<string, number>();

  constructor(quota: Quota, ended: AbortSignal) {
    this.#quota = quota;
    this.#ended = ended;
    ended.addEventListener("abort", () => {
      for (const [user, count] of this.#counts) quota.add(user, -count);
    });
  }

  /** The broker itself, whose name is empty, is not counted. */
  add(user: string, change: 1 | -1): void {
    if (!this.#quota.limited || user === "" || this.#ended.aborted) return;
    const count = (this.#counts.get(user) ?? 0) + change;
    if (count === 0) this.#counts.delete(user);
    else this.#counts.set(user, count);
    this.#quota.add(user, change);
  }
}
