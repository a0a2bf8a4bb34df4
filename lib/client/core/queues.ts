import { required } from "../../errors/broker-error.ts";
import { optionalList, optionalObject, optionalText, wholeNumber } from "./checks.ts";
import type { Connection } from "./connection.ts";
import { type PageOptions, pageOptionsToWire } from "./dead-letters.ts";
import { KINDS, type Update } from "./delivery.ts";
import { type Message, ReceivedMessage } from "./message.ts";

/** A message in a session's queue, sent or not, that has not been settled. */
export interface QueueEntry {
  readonly id: number;
  readonly priority: number;
  readonly subscriptionId: string;
  /** Undefined for a kind that this version does not know. */
  readonly kind: Update["kind"] | undefined;
  /** How often it has been handed out in vain. It rises only in a session with `retry.maxAttempts`. */
  readonly failedAttempts: number;
  readonly sizeBytes: number;
  readonly message: Message;
}

interface QueueChoice {
  /** A session such as `joe/1`, or a user for that user's subject queue. Default: the client's own session. */
  readonly session?: string;
}

/** Looks into sessions' queues. No call waits through an outage. */
export class Queues {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** In the order of delivery, fetched a page at a time. Consumes nothing. */
  async *browse(options?: QueueChoice & PageOptions): AsyncGenerator<QueueEntry, void> {
    const given = optionalObject("the options", options);
    const request = { ...pageOptionsToWire(given), session: optionalText("session", given.session), pageToken: "" };
    do {
      const { entries, nextPageToken } = await this.#connection.requireLink().call("browseQueue", request);
      for (const entry of entries) {
        yield { ...entry, kind: KINDS[entry.kind], message: new ReceivedMessage(required(entry.message, "message")) };
      }
      request.pageToken = nextPageToken;
    } while (request.pageToken !== "");
  }

  /** Discards up to 1,000 entries, and gives the ids of those that were there. */
  async remove(options: QueueChoice & { readonly ids: readonly number[] }): Promise<number[]> {
    const given = optionalObject("the options", options);
    const ids = optionalList("ids", given.ids).map((id) => wholeNumber("each id", id, 0));
    const request = { session: optionalText("session", given.session), ids };
    return (await this.#connection.requireLink().call("removeFromQueue", request)).removedIds;
  }
}
