import { type Deferred, deferred } from "../async/deferred.ts";
import type { Connection } from "../client/core/connection.ts";
import { DEFAULT_PRIORITY, type Publication, type Receipt } from "../client/core/publication.ts";
import { randomName } from "../client/core/runtime.ts";
import { BrokerError } from "../errors/broker-error.ts";
import type { Failure } from "../generated/blastermq/v1/message.js";
import { call, publicationToJson, stringify } from "./json.ts";

interface Entry extends Deferred<Receipt> {
  readonly json: object;
  /** Of its JSON. */
  readonly length: number;
  readonly priority: number;
}

type Result = { readonly receipt: Receipt; readonly failure?: Failure };

/** In any alphabet this stays within the 1 MiB that nginx takes by default. */
const MAX_BATCH_LENGTH = 256 * 1024;
const MAX_BATCH_MESSAGES = 1000;
const MAX_OFFLINE_LENGTH = 16 * 1024 * 1024;

/** Sends one batch at a time until it is answered. The messages are numbered, so a repeat is stored once. */
export class Outbox {
  readonly #connection: Connection;
  readonly #producer = randomName();
  readonly #unsent: Entry[] = [];
  #length = 0;
  #nextNumber = 1;
  #sending: Promise<void> | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async add(publication: Publication): Promise<Receipt> {
    const json = publicationToJson(publication);
    const { length } = stringify(json);
    if (this.#length > MAX_OFFLINE_LENGTH && !this.#connection.link) {
      throw new BrokerError("resource.overflow.queue.bytes", "the client is offline, and holds its limit of 16 MiB");
    }
    const entry = { ...deferred<Receipt>(), json, length, priority: publication.priority ?? DEFAULT_PRIORITY };
    this.#unsent.push(entry);
    this.#length += length;
    this.#sending ??= this.#sendAll();
    return entry.promise.finally(() => {
      this.#length -= length;
    });
  }

  async flush(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    while (this.#unsent.length > 0) {
      // Whatever is urgent by the time that there is a link goes first. A closed client fails each batch.
      await this.#connection.nextLink().catch(() => {});
      let length = 0;
      const end = this.#unsent
        .sort((one, other) => other.priority - one.priority)
        .findIndex((entry, index) => {
          length += entry.length;
          return index > 0 && (length > MAX_BATCH_LENGTH || index === MAX_BATCH_MESSAGES);
        });
      const batch = this.#unsent.splice(0, end < 0 ? Infinity : end);
      await this.#send(batch, this.#nextNumber);
      this.#nextNumber += batch.length;
    }
    this.#sending = undefined;
  }

  async #send(batch: readonly Entry[], first: number): Promise<void> {
    const request = {
      messages: batch.map(({ json }) => json),
      numbering: { producer: this.#producer, first, settledBelow: first },
    };
    // Time to send it at 8 kbit/s.
    const waitMs = batch.reduce((sum, { length }) => sum + length, 0);
    try {
      const { results } = await this.#connection.insist((link) =>
        call<{ results: Result[] }>(link, "publishNumbered", request, { waitMs }),
      );
      results.forEach(({ receipt, failure }, index) => {
        if (failure) batch[index]?.reject(new BrokerError(failure.code, failure.message));
        else batch[index]?.resolve(receipt);
      });
    } catch (error) {
      if (batch.length === 1) return batch[0]?.reject(error);
      // One malformed message has the whole request refused, and must not take the others with it.
      const half = batch.length >> 1;
      await this.#send(batch.slice(0, half), first);
      await this.#send(batch.slice(half), first + half);
    }
  }
}
