import type { Rate } from "./plan.ts";

/** A quiet link saves up no more than this, or the burst that followed would clog a thin line. */
const BURST_SECONDS = 0.1;

/** A fast link is served in batches, not woken for each message. */
const MIN_WAIT_MS = 10;

/** Sending may overdraw it, so a message larger than a burst still goes, and the next waits that much longer. */
class Bucket {
  #perSecond = Infinity;
  #tokens = 0;

  get allowance(): number {
    return this.#perSecond === Infinity ? Infinity : Math.max(0, Math.floor(this.#tokens) + 1);
  }

  get waitMs(): number {
    return this.#tokens >= 0 ? 0 : (1000 * -this.#tokens) / this.#perSecond;
  }

  setRate(perSecond = Infinity): void {
    this.#perSecond = perSecond;
    this.#tokens = perSecond === Infinity ? 0 : Math.min(this.#tokens, perSecond * BURST_SECONDS);
  }

  refill(seconds: number): void {
    if (this.#perSecond === Infinity) return;
    this.#tokens = Math.min(this.#tokens + seconds * this.#perSecond, this.#perSecond * BURST_SECONDS);
  }

  spend(amount: number): void {
    if (this.#perSecond !== Infinity) this.#tokens -= amount;
  }
}

/** Keeps messages and bytes to a rate, which may change. */
export class RateLimiter {
  readonly #messages = new Bucket();
  readonly #bytes = new Bucket();
  #refilledAt = performance.now();

  setRate({ messagesPerSecond, bytesPerSecond }: Rate): void {
    this.#refill();
    this.#messages.setRate(messagesPerSecond);
    this.#bytes.setRate(bytesPerSecond);
  }

  /** What may be sent now, the last message overshooting. With `waitMs` above 0, that is nothing. */
  allowance(): { messages: number; bytes: number; waitMs: number } {
    this.#refill();
    const waitMs = Math.max(this.#messages.waitMs, this.#bytes.waitMs);
    return {
      messages: this.#messages.allowance,
      bytes: this.#bytes.allowance,
      waitMs: waitMs > 0 ? Math.max(waitMs, MIN_WAIT_MS) : 0,
    };
  }

  spend(messages: number, bytes: number): void {
    this.#messages.spend(messages);
    this.#bytes.spend(bytes);
  }

  #refill(): void {
    const now = performance.now();
    this.#messages.refill((now - this.#refilledAt) / 1000);
    this.#bytes.refill((now - this.#refilledAt) / 1000);
    this.#refilledAt = now;
  }
}
