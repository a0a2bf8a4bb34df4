import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Credit, ReceiveRequest, Rejection } from "../../../lib/generated/blastermq/v1/broker.js";

const MAX_CREDIT_MESSAGES = 10_000;
const DEFAULT_CREDIT_BYTES = 4 * 1024 * 1024;
const MAX_CREDIT_BYTES = 32 * 1024 * 1024;
const MAX_REASON_LENGTH = 1_024;

/** What one link's client has been sent, and what it has settled that dispatch has yet to hear of. */
export class Ledger {
  readonly #outstanding = new Set<number>();
  #credit: Credit = { messages: 0, bytes: 0 };
  #creditChanged = false;
  #acknowledged: number[] = [];
  #rejected: Rejection[] = [];

  get hasNews(): boolean {
    return this.#creditChanged || this.#acknowledged.length + this.#rejected.length > 0;
  }

  /** After a takeover the queue starts again from its front. The client is spared what it still has. */
  enter(deliveries: readonly Delivery[]): Delivery[] {
    return deliveries.filter(({ id }) => !this.#outstanding.has(id) && this.#outstanding.add(id));
  }

  settle({ credit, acknowledged, rejected }: ReceiveRequest): void {
    if (credit !== undefined) {
      const bytes = Math.min(credit.bytes || DEFAULT_CREDIT_BYTES, MAX_CREDIT_BYTES);
      this.#credit = { messages: Math.min(credit.messages, MAX_CREDIT_MESSAGES), bytes };
      this.#creditChanged = true;
    }
    for (const id of acknowledged) if (this.#outstanding.delete(id)) this.#acknowledged.push(id);
    for (const rejection of rejected) {
      const { deliveryId, reason } = rejection;
      if (this.#outstanding.delete(deliveryId)) this.#rejected.push({ ...rejection, reason: storable(reason) });
    }
  }

  takeNews(): ReceiveRequest {
    const news = { credit: this.#credit, acknowledged: this.#acknowledged, rejected: this.#rejected };
    this.#creditChanged = false;
    this.#acknowledged = [];
    this.#rejected = [];
    return news;
  }

  /** The news did not get through. */
  restore({ acknowledged, rejected }: ReceiveRequest): void {
    this.#acknowledged = acknowledged.concat(this.#acknowledged);
    this.#rejected = rejected.concat(this.#rejected);
  }
}

/** Postgres has no NUL in its text. */
function storable(reason: string): string {
  return reason.slice(0, MAX_REASON_LENGTH).replaceAll("\0", "\uFFFD");
}
