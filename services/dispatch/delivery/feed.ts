import { Alarm } from "../../../lib/async/alarm.ts";
import { actionOf } from "../../../lib/dispatch/plan.ts";
import type { Credit } from "../../../lib/generated/blastermq/v1/broker.js";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import { WaitingRoom } from "./waiting-room.ts";

export interface Helping {
  readonly ready: readonly Entry[];
  /** They have no attempt left. */
  readonly exhausted: readonly Entry[];
}

const NONE: readonly Entry[] = [];

/** Chooses what one link is sent next: from the front of the mailbox, as its course and its attempts allow. */
export class Feed {
  /** For each priority, the last id that was taken from the queue. */
  readonly #cursors = PRIORITIES.map(() => -1);
  readonly #mailbox: Mailbox;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  #waitingRoom: WaitingRoom | undefined;
  /** After a quiet spell, delivery waits for the collect time and then flows until the queue has no more. */
  #burst: "quiet" | "collecting" | "flowing" = "quiet";
  #collectedAt = 0;

  /** `wake` is called when time has passed that something was waiting for. */
  constructor(mailbox: Mailbox, clock: Clock, wake: () => void) {
    this.#mailbox = mailbox;
    this.#clock = clock;
    this.#alarm = new Alarm(wake);
  }

  /** The next entries of the queue, which are seen again unless they are passed to `take`. Nothing if it must wait. */
  look(credit: Credit): Promise<Entry[]> | undefined {
    const { course, queue } = this.#mailbox;
    const room = this.#roomWithin(credit);
    if (room === undefined || this.#isCollecting()) return undefined;
    const skips = course.plan.actions !== undefined || this.#waitingRoom !== undefined;
    const cursors = skips
      ? this.#cursors.map((id, priority) => (this.#isWanted(priority) ? id : Infinity))
      : this.#cursors;
    return queue.peekPast(room, cursors);
  }

  take(entries: readonly Entry[], credit: Credit, inFlight: number): Helping {
    if (entries.length === 0) this.#burst = "quiet";
    for (const { priority, id } of entries) this.#cursors[priority] = id;
    const { attempts } = this.#mailbox;
    if (attempts.limit > 0) this.#waitingRoom ??= new WaitingRoom(attempts);
    if (this.#waitingRoom === undefined) return { ready: entries, exhausted: NONE };
    for (const entry of entries) this.#waitingRoom.add(entry);
    const room = this.#roomWithin(credit) ?? { entries: 0, bytes: 0 };
    const isOpen = (priority: number): boolean => this.#isSent(priority);
    const turn = this.#waitingRoom.take({ ...room, inFlight, nowMs: this.#clock.now(), isOpen });
    this.#alarm.setWithin(turn.againInMs);
    return turn;
  }

  /** The entries have left the queue. Tells whether others may have been waiting for that. */
  release(entries: readonly Entry[]): boolean {
    if (this.#waitingRoom !== undefined) for (const entry of entries) this.#waitingRoom.release(entry);
    return this.#waitingRoom !== undefined;
  }

  /** For an entry that is to be tried again. */
  putBack(entry: Entry): void {
    this.#waitingRoom ??= new WaitingRoom(this.#mailbox.attempts);
    this.#waitingRoom.release(entry);
    this.#waitingRoom.add(entry);
  }

  stop(): void {
    this.#alarm.stop();
  }

  #roomWithin(credit: Credit): { entries: number; bytes: number } | undefined {
    if (credit.messages <= 0 || credit.bytes <= 0 || this.#mailbox.isPaused) return undefined;
    const allowance = this.#mailbox.course.limiter?.allowance();
    if (allowance === undefined) return { entries: credit.messages, bytes: credit.bytes };
    if (allowance.waitMs > 0) return void this.#alarm.setWithin(allowance.waitMs);
    return { entries: Math.min(credit.messages, allowance.messages), bytes: Math.min(credit.bytes, allowance.bytes) };
  }

  #isSent(priority: number): boolean {
    return actionOf(this.#mailbox.course.plan, priority).fate === "send";
  }

  #isWanted(priority: number): boolean {
    return this.#isSent(priority) && !this.#waitingRoom?.isFull(priority);
  }

  #isCollecting(): boolean {
    const { settings, queue } = this.#mailbox;
    if (settings.collectMs === 0 || this.#burst === "flowing") return false;
    if (this.#burst === "quiet") {
      // Settled entries may not have left the queue yet, so only a new id says that there is something to collect.
      const mayWait = this.#waitingRoom !== undefined || this.#mailbox.course.plan.actions !== undefined;
      if (queue.counts.entries === 0 || (!mayWait && queue.lastId <= Math.max(...this.#cursors))) return true;
      this.#burst = "collecting";
      this.#collectedAt = performance.now() + settings.collectMs;
    }
    const leftMs = this.#collectedAt - performance.now();
    if (leftMs > 0) this.#alarm.setWithin(leftMs);
    else this.#burst = "flowing";
    return leftMs > 0;
  }
}
