import { deferred } from "../../../lib/async/deferred.ts";
import { PublishStreamRequest, PublishStreamResponse } from "../../../lib/generated/blastermq/v1/broker.js";
import { decode } from "../../../lib/rpc/decode.ts";
import { encode } from "../../../lib/rpc/port.ts";
import type { Caller, Callers, Stay } from "../callers.ts";
import type { Publishing } from "../publishing.ts";
import { type DuplexCall, fail, type LongCall, limitReadAhead, shuttingDown } from "./stream.ts";
import { countingMessages, secretIn } from "./wire.ts";

const REQUEST = countingMessages(PublishStreamRequest);

/** How far one stream is read ahead of its answers. Each message counts for at least what it takes decoded. */
const MAX_UNANSWERED_BYTES = 8 * 1024 * 1024;
const DECODED_BYTES = 500;

/** One `PublishStream`. */
export class PublishCall implements LongCall {
  readonly #call: DuplexCall;
  readonly #publishing: Publishing;
  readonly #finished = deferred();
  /** Resolves when every request so far has had its answer. */
  #answered: Promise<void> = Promise.resolve();
  #unansweredBytes = 0;
  #stay: Stay | undefined;
  #reading = true;

  constructor(call: DuplexCall, callers: Callers, publishing: Publishing) {
    this.#call = call;
    this.#publishing = publishing;
    limitReadAhead(call);
    call.on("cancelled", () => this.#finish());
    this.#serve(callers).catch((error) => this.#finish(error));
  }

  get finished(): Promise<void> {
    return this.#finished.promise;
  }

  drain(): void {
    this.#finish(shuttingDown());
  }

  async #serve(callers: Callers): Promise<void> {
    const caller = await callers.authorize(secretIn(this.#call.metadata));
    if (!this.#reading) return;
    this.#stay = callers.stay(caller, (reason) => this.#finish(reason));
    this.#call.on("drain", () => this.#pace());
    this.#call.on("end", () => this.#finish());
    this.#call.on("data", (bytes: Buffer) => {
      try {
        if (this.#reading) this.#take(caller, bytes);
      } catch (error) {
        this.#finish(error);
      }
    });
  }

  #take(caller: Caller, bytes: Buffer): void {
    const { messages, oneway, numbering } = decode(REQUEST, bytes);
    const published = this.#publishing.pipelined(caller, messages, numbering);
    const weight = bytes.length + DECODED_BYTES * (messages.length + 1);
    this.#unansweredBytes += weight;
    this.#stay?.touch();
    // Reading stops at once, not when this request's turn to be answered comes, or a later one could overtake it.
    published.catch((error) => this.#finish(error));
    this.#answered = this.#answered.then(async () => {
      const results = await published;
      if (!oneway && !this.#call.cancelled) this.#call.write(encode(PublishStreamResponse, { results }));
      this.#unansweredBytes -= weight;
      this.#pace();
    });
    this.#answered.catch(() => {});
    this.#pace();
  }

  #pace(): void {
    const limit = this.#publishing.congested ? 0 : MAX_UNANSWERED_BYTES;
    if (this.#unansweredBytes > limit || this.#call.writableNeedDrain) this.#call.pause();
    else this.#call.resume();
  }

  /** Takes no more requests, and ends the call once those before have been answered. */
  #finish(cause?: unknown): void {
    if (!this.#reading) return;
    this.#reading = false;
    this.#stay?.leave();
    void this.#answered
      .then(() => (cause === undefined ? void this.#call.end() : Promise.reject(cause)))
      .catch((error) => fail(this.#call, error))
      .then(this.#finished.resolve);
  }
}
