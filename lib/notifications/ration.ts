import type { NotificationRecord } from "../generated/blastermq/internal/v1/instance.js";

const BURST = 100;
const PER_SECOND = 1;

/** Decides which of one family's notifications are kept. Of a flood that is a sample, which always includes the last. */
export class Ration {
  #allowance = BURST;
  #countedAtMs: number;
  #latestRefused: NotificationRecord | undefined;
  #omitted = 0;

  /** All times are from a clock that never goes back. */
  constructor(nowMs: number) {
    this.#countedAtMs = nowMs;
  }

  /** Returns it as it is to be kept, if it is. */
  admit(notification: NotificationRecord, nowMs: number): NotificationRecord | undefined {
    if (this.#latestRefused !== undefined) this.#omitted++;
    this.#latestRefused = notification;
    return this.release(nowMs);
  }

  /** The latest that was refused, once there is room for it. It tells how many before it were left out. */
  release(nowMs: number, { atOnce = false } = {}): NotificationRecord | undefined {
    this.#allowance = Math.min(BURST, this.#allowance + ((nowMs - this.#countedAtMs) / 1000) * PER_SECOND);
    this.#countedAtMs = nowMs;
    const [latest, omitted] = [this.#latestRefused, this.#omitted];
    if (latest === undefined || (this.#allowance < 1 && !atOnce)) return undefined;
    this.#allowance--;
    this.#latestRefused = undefined;
    this.#omitted = 0;
    return omitted === 0 ? latest : { ...latest, data: new Map(latest.data).set("omitted", String(omitted)) };
  }
}
