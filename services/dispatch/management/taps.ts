import { randomUUID } from "node:crypto";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type {
  TappedMessage,
  TapTopicRequest,
  TapTopicResponse,
} from "../../../lib/generated/blastermq/internal/v1/queues.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";

const MAX_TAPS = 64;
const MAX_MESSAGES = 100;
const MAX_BYTES = 512 * 1024;
const MAX_CONTENT_BYTES = 16 * 1024;
const IDLE_MS = 10_000;

/** The latest messages of a topic that an operator is watching. */
export class Tap {
  readonly #id = randomUUID();
  readonly #latest: TappedMessage[] = [];
  #bytes = 0;
  #count = 0;

  record(messages: readonly Message[]): void {
    this.#count += messages.length;
    for (const message of messages.slice(-MAX_MESSAGES)) {
      const blob = toBlob({ ...message, content: message.content.subarray(0, MAX_CONTENT_BYTES) });
      this.#latest.push({ blob, contentBytes: message.content.length });
      this.#bytes += blob.length;
    }
    while (this.#latest.length > MAX_MESSAGES || (this.#bytes > MAX_BYTES && this.#latest.length > 1)) {
      this.#bytes -= this.#latest.shift()?.blob.length ?? 0;
    }
  }

  read({ tap, position }: TapTopicRequest): TapTopicResponse {
    const unread = tap === "" ? 0 : this.#count - (tap === this.#id ? position : 0);
    const messages = this.#latest.slice(Math.max(0, this.#latest.length - unread));
    const skipped = unread > messages.length || (tap !== "" && tap !== this.#id);
    return { tap: this.#id, position: this.#count, messages, skipped };
  }
}

/** Shows what is published without subscribing to it, which would take a share of a work queue. */
export class Taps {
  readonly #byTopic = new Map<string, { readonly tap: Tap; readonly expiry: NodeJS.Timeout }>();

  on(topic: string): Tap | undefined {
    return this.#byTopic.get(topic)?.tap;
  }

  /** Opens the topic's tap, or keeps it open. */
  read(request: TapTopicRequest): TapTopicResponse {
    const { tap, expiry } = this.#byTopic.get(request.topic) ?? this.#open(request.topic);
    expiry.refresh();
    return tap.read(request);
  }

  #open(topic: string): { tap: Tap; expiry: NodeJS.Timeout } {
    if (this.#byTopic.size >= MAX_TAPS) {
      throw new BrokerError("user.configuration", `${MAX_TAPS} topics are being tailed already, which is the limit`);
    }
    const opened = { tap: new Tap(), expiry: setTimeout(() => this.#byTopic.delete(topic), IDLE_MS).unref() };
    this.#byTopic.set(topic, opened);
    return opened;
  }
}
