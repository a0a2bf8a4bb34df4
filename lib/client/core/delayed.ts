import { required } from "../../errors/broker-error.ts";
import { optionalList, optionalObject, optionalText, requiredText } from "./checks.ts";
import type { Connection } from "./connection.ts";
import { type PageOptions, pageOptionsToWire } from "./dead-letters.ts";
import { type Message, ReceivedMessage } from "./message.ts";

/** A message that the broker keeps until its time comes. */
export interface DelayedMessage {
  /** Not the message's own id. */
  readonly id: string;
  /** In milliseconds since 1970. */
  readonly dueMs: number;
  readonly message: Message;
}

/** The delayed messages that the client's user has published, or for an administrator anybody's. */
export class Delayed {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Soonest first, fetched a page at a time. */
  async *list(options?: { readonly topic?: string } & PageOptions): AsyncGenerator<DelayedMessage, void> {
    const given = optionalObject("the options", options);
    const request = { ...pageOptionsToWire(given), topic: optionalText("topic", given.topic), pageToken: "" };
    do {
      const { delayed, nextPageToken } = await this.#connection.requireLink().call("listDelayed", request);
      for (const each of delayed) yield { ...each, message: new ReceivedMessage(required(each.message, "message")) };
      request.pageToken = nextPageToken;
    } while (request.pageToken !== "");
  }

  /** Discards up to 1,000, and gives the ids of those that were there. */
  async remove(options: { readonly ids: readonly string[] }): Promise<string[]> {
    const ids = optionalList("ids", optionalObject("the options", options).ids).map((id) =>
      requiredText("each id", "a string", id),
    );
    return (await this.#connection.requireLink().call("removeDelayed", { ids })).removedIds;
  }
}
