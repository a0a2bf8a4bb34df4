import { randomBytes } from "node:crypto";
import { deferred } from "../../lib/async/deferred.ts";
import type { Subscriber } from "./system.ts";

export const MESSAGE_BYTES = 256;

export interface AuditOptions {
  readonly messages: number;
  readonly subscribers: number;
  /** Of each message. */
  readonly bytes?: number;
  readonly anyOrder?: boolean;
}

/** The messages of one run, and the check that every subscriber gets each of them once, intact and in order. */
export class Audit {
  /** Each is its number, and then noise. */
  readonly messages: readonly Buffer[];
  readonly subscribers: readonly Subscriber[];
  #deliveries = 0;
  #fault: Error | undefined;
  #awaited = { deliveries: 0, reached: deferred() };

  constructor({ messages, subscribers, bytes = MESSAGE_BYTES, anyOrder = false }: AuditOptions) {
    const noise = randomBytes(messages * bytes);
    this.messages = Array.from({ length: messages }, (_, n) => {
      noise.writeUint32BE(n, n * bytes);
      return noise.subarray(n * bytes, (n + 1) * bytes);
    });
    this.subscribers = Array.from({ length: subscribers }, (_, n) => this.#subscriber(n, anyOrder));
  }

  get deliveries(): number {
    return this.#deliveries;
  }

  /** Resolves once there have been enough deliveries for this many messages. For one caller at a time. */
  async received(messages = this.messages.length): Promise<void> {
    this.#awaited = { deliveries: messages * this.subscribers.length, reached: deferred() };
    if (this.#fault === undefined && this.#deliveries < this.#awaited.deliveries) await this.#awaited.reached.promise;
    this.throwIfFaulty();
  }

  throwIfFaulty(): void {
    if (this.#fault !== undefined) throw this.#fault;
  }

  #subscriber(name: number, anyOrder: boolean): Subscriber {
    const seen = new Uint8Array(this.messages.length);
    let due = 0;
    const faultOf = (content: Uint8Array, got: number): string | undefined => {
      if (!this.messages[got]?.equals(content)) return `got altered content in place of message ${due}`;
      if (seen[got]) return `got message ${got} again`;
      return got === due || anyOrder ? undefined : `got message ${got} without message ${due}`;
    };
    return (content) => {
      const got = numberOf(content);
      const fault = faultOf(content, got);
      if (fault !== undefined) {
        this.#fault ??= new Error(`subscriber ${name} ${fault}`);
        this.#awaited.reached.resolve();
        return;
      }
      seen[got] = 1;
      due++;
      if (++this.#deliveries === this.#awaited.deliveries) this.#awaited.reached.resolve();
    };
  }
}

function numberOf(content: Uint8Array): number {
  let number = 0;
  for (let at = 0; at < Uint32Array.BYTES_PER_ELEMENT; at++) number = number * 256 + (content[at] ?? 0);
  return number;
}
