import type { ReadCountersResponse } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";

/** The sessions that have published longest ago are forgotten first. */
const MAX_SESSIONS = 100_000;

/** What this replica has done since it started. */
export class Counters {
  delivered = 0;
  deadLettered = 0;
  #published = 0;
  readonly #bySession = new Map<string, number>();

  countPublished(session: string, count: number): void {
    const earlier = this.#bySession.get(session) ?? 0;
    this.#published += count;
    this.#bySession.delete(session);
    this.#bySession.set(session, earlier + count);
    if (this.#bySession.size > MAX_SESSIONS) this.forget(this.#bySession.keys().next().value as string);
  }

  forget(session: string): void {
    this.#bySession.delete(session);
  }

  read(session: string): ReadCountersResponse {
    return {
      published: this.#published,
      delivered: this.delivered,
      publishedBySession: this.#bySession.get(session) ?? 0,
    };
  }
}
