import { randomBytes } from "node:crypto";
import { deferred } from "../../lib/async/deferred.ts";
import type { Subscriber } from "./system.ts";

export const MESSAGE_BYTES = 256;

/** The messages of one run, and the check that every subscriber gets each of them once, intact and in order. */
export class Audit {
  readonly messages: readonly Buffer[];
  readonly subscribers: readonly Subscriber[];
  #deliveries = 0;
  #fault: Error | undefined;
  #awaited = { deliveries: 0, reached: deferred() };

  constructor(messages: number, subscribers: number) {
    const noise = randomBytes(messages * MESSAGE_BYTES);
    this.messages = Array.from({ length: messages }, (_, n) =>
      noise.subarray(n * MESSAGE_BYTES, (n + 1) * MESSAGE_BYTES),
    );
    this.subscribers = Array.from({ length: subscribers }, (_, n) => this.#subscriber(n));
  }

  get deliveries(): number {
    return this.#deliveries;
  }

  /** Resolves once there have been enough deliveries for this many messages. For one caller at a time. */
  async received(messages: number): Promise<void> {
    this.#awaited = { deliveries: messages * this.subscribers.length, reached: deferred() };
    if (this.#fault === undefined && this.#deliveries < this.#awaited.deliveries) await this.#awaited.reached.promise;
    this.throwIfFaulty();
  }

  throwIfFaulty(): void {
    if (this.#fault !== undefined) throw this.#fault;
  }

  #subscriber(number: number): Subscriber {
    let due = 0;
    return (content) => {
      if (!this.messages[due]?.equals(content)) {
        this.#fault ??= new Error(`subscriber ${number} ${this.#mismatch(content, due)}`);
        this.#awaited.reached.resolve();
        return;
      }
      due++;
      if (++this.#deliveries === this.#awaited.deliveries) this.#awaited.reached.resolve();
    };
  }

  #mismatch(content: Uint8Array, due: number): string {
    const got = this.messages.findIndex((message) => message.equals(content));
    if (got < 0) return `got altered content in place of message ${due}`;
    return got < due ? `got message ${got} again` : `got message ${got} without message ${due}`;
  }
}
