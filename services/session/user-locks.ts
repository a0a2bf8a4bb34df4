import { randomUUID } from "node:crypto";
import { Periodic } from "../../lib/async/periodic.ts";
import { backoffMs, pause } from "../../lib/async/retry.ts";
import { SerialByKey } from "../../lib/async/serial.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { LiveStore } from "./live/live-store.ts";

/** A replica that dies with a lock holds its user up for this long. */
const LIFETIME_MS = 5000;
const PATIENCE_MS = 10_000;

/** The right to open, change and end one user's sessions. */
export interface UserLock {
  readonly user: string;
  /** Fails if the lock was lost, to a stall or with the store. Comes before each step that changes something. */
  confirm(): Promise<void>;
}

export class UserLocks {
  readonly #store: LiveStore;
  readonly #stopping: AbortSignal;
  /** Tasks of this replica wait here, so that only one of them at a time polls the store. */
  readonly #turns = new SerialByKey();
  readonly #underWay = new Set<Promise<unknown>>();

  constructor(store: LiveStore, stopping: AbortSignal) {
    this.#store = store;
    this.#stopping = stopping;
  }

  async hold<T>(user: string, task: (lock: UserLock) => Promise<T>): Promise<T> {
    const giveUpAt = performance.now() + PATIENCE_MS;
    const turn = this.#turns.run(user, async () => this.#runLocked(user, await this.#acquire(user, giveUpAt), task));
    this.#underWay.add(turn);
    try {
      return await turn;
    } finally {
      this.#underWay.delete(turn);
    }
  }

  /** Once the service is stopping: waits for the tasks that hold a lock. */
  async released(): Promise<void> {
    await Promise.allSettled(this.#underWay);
  }

  async #runLocked<T>(user: string, token: string, task: (lock: UserLock) => Promise<T>): Promise<T> {
    const confirm = async (): Promise<void> => {
      if (!(await this.#store.extendLock(user, token, LIFETIME_MS))) throw busy(user);
    };
    // If extending fails, so does the task's next confirmation. If unlocking fails, the lock lapses.
    const keeper = new Periodic(LIFETIME_MS / 4, confirm, () => {});
    keeper.start();
    try {
      return await task({ user, confirm });
    } finally {
      await keeper.stop();
      await this.#store.unlock(user, token).catch(() => {});
    }
  }

  async #acquire(user: string, giveUpAt: number): Promise<string> {
    const token = randomUUID();
    for (let failures = 1; performance.now() < giveUpAt && !this.#stopping.aborted; failures++) {
      if (await this.#store.lock(user, token, LIFETIME_MS)) return token;
      await pause(backoffMs(failures, { firstMs: 2, maxMs: 25 }));
    }
    throw busy(user);
  }
}

function busy(user: string): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", `the sessions of ${user} are being changed; try again`);
}
