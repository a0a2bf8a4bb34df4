import type { Failing } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import type { FailedEntry } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { Rejection } from "../../../lib/generated/blastermq/v1/broker.js";
import type { RetryOptions } from "../../../lib/generated/blastermq/v1/session.js";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Queue } from "../../../lib/queue/queue.ts";
import { marksOf } from "../marks.ts";

export type Tried = Readonly<Omit<FailedEntry, "id">>;

const UNTRIED: Tried = { attempts: 0, dueMs: 0, suspect: false };

const MAX_ERROR_LENGTH = 500;

export interface AttemptsStore {
  readonly loaded: readonly FailedEntry[];
  /** Never fails. */
  save(entries: FailedEntry[]): Promise<void>;
}

/** How often the entries of one mailbox have been handed out in vain. Only those that have take any room. */
export class Attempts {
  /** Resolves once storage has every change so far. */
  saved: Promise<void> = Promise.resolve();
  readonly #options: () => RetryOptions | undefined;
  readonly #store: AttemptsStore;
  readonly #failed: Map<number, Tried>;
  readonly #condemned = new Set<number>();
  #unsaved = false;
  #lastError = "";

  constructor(queue: Queue, options: () => RetryOptions | undefined, store: AttemptsStore) {
    this.#options = options;
    this.#store = store;
    this.#failed = new Map(store.loaded.map(({ id, ...tried }) => [id, tried]));
    queue.on("removed", (entries) => {
      const before = this.#failed.size;
      if (before === 0) return;
      // A crash may have left some whose entries are gone.
      if (queue.counts.entries === 0) this.#failed.clear();
      for (const { id } of entries) this.#failed.delete(id);
      if (this.#failed.size < before) this.#save();
    });
  }

  /** 0 if attempts are not counted. */
  get limit(): number {
    return this.#options()?.maxAttempts ?? 0;
  }

  get hasFailures(): boolean {
    return this.#failed.size > 0;
  }

  describeFailures(nowMs: number): Failing {
    const failing = { messages: this.#failed.size, attempts: 0, lastError: this.#lastError, retryAtMs: 0 };
    for (const { attempts, dueMs } of this.#failed.values()) {
      failing.attempts = Math.max(failing.attempts, attempts);
      if (dueMs > nowMs) failing.retryAtMs = Math.min(failing.retryAtMs || Infinity, dueMs);
    }
    return failing;
  }

  /** What has come back from another subscriber gets at least one attempt here, by itself. */
  of({ id, flag }: Entry): Tried {
    const failed = this.#failed.get(id);
    if (failed !== undefined) return failed;
    const { tried } = marksOf(flag);
    return tried === 0 || this.limit === 0 ? UNTRIED : { attempts: this.#short(tried), dueMs: 0, suspect: true };
  }

  isExhausted(entry: Entry): boolean {
    return this.limit > 0 && this.of(entry).attempts >= this.limit;
  }

  /** Its client has asked to have it again. */
  postpone(entry: Entry, nowMs: number, { reason, retryAfterMs }: Pick<Rejection, "reason" | "retryAfterMs">): void {
    this.#lastError = reason.slice(0, MAX_ERROR_LENGTH);
    const { firstDelayMs = 0, maxDelayMs = 0 } = this.#options() ?? {};
    const { attempts } = this.of(entry);
    const backoffMs = Math.min(firstDelayMs * 2 ** Math.min(attempts, 32), maxDelayMs);
    this.#failed.set(entry.id, { attempts: attempts + 1, dueMs: nowMs + (retryAfterMs ?? backoffMs), suspect: false });
    this.#save();
  }

  /** The link broke while its client had these. Of several, nobody knows which was to blame, so none is used up. */
  suspect(entries: readonly Entry[]): void {
    if (this.limit === 0 || entries.length === 0) return;
    this.#lastError = "its link broke before it had settled them";
    for (const entry of entries) {
      const counted = this.of(entry).attempts + 1;
      const attempts = entries.length > 1 ? this.#short(counted) : counted;
      this.#failed.set(entry.id, { attempts, dueMs: 0, suspect: true });
    }
    this.#save();
  }

  /** True for the one caller who is to bury it, and who then calls `release`. */
  condemn({ id }: Entry): boolean {
    return !this.#condemned.has(id) && Boolean(this.#condemned.add(id));
  }

  release(entries: readonly Entry[]): void {
    for (const { id } of entries) this.#condemned.delete(id);
  }

  forgetAll(): Promise<void> {
    if (this.#failed.size > 0) this.#save();
    this.#failed.clear();
    return this.saved;
  }

  #short(attempts: number): number {
    return Math.min(attempts, this.limit - 1);
  }

  #save(): void {
    if (this.#unsaved) return;
    this.#unsaved = true;
    this.saved = this.saved.then(() => {
      this.#unsaved = false;
      return this.#store.save([...this.#failed].map(([id, tried]) => ({ id, ...tried })));
    });
  }
}
