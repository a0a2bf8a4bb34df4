import { BrokerError, required } from "../../errors/broker-error.ts";
import type { DeadLetterFilter as WireFilter } from "../../generated/blastermq/v1/queues.js";
import { MAX_UINT32, optionalFlag, optionalList, optionalNumber, optionalObject, requiredText } from "./checks.ts";
import type { Connection } from "./connection.ts";
import { type Message, ReceivedMessage } from "./message.ts";

/** A persistent message that could not be delivered. */
export interface DeadLetter {
  readonly id: string;
  /** The session in whose queue it failed. Empty if its publish failed, so that it reached no queue. */
  readonly receiver: string;
  readonly subscriptionId: string;
  readonly reason: string;
  /** How often it was handed out, if that is why it failed. */
  readonly attempts: number;
  /** When it failed, in milliseconds since 1970. */
  readonly timeMs: number;
  readonly message: Message;
}

/** Picks the dead letters that meet every field that is given. */
export interface DeadLetterFilter {
  /** A session such as `joe/1`, or a user. Default: the client's own user, or for an administrator anybody. */
  readonly receiver?: string;
  readonly topic?: string;
  /** At most 1,000. */
  readonly ids?: readonly string[];
}

export interface PageOptions {
  readonly omitContent?: boolean;
  /** How many to fetch at a time. Default: 100. */
  readonly pageSize?: number;
}

export interface Resending {
  readonly resent: number;
  /** Those that are still dead letters, because their session has ended or its queue is full. */
  readonly kept: readonly { readonly id: string; readonly error: BrokerError }[];
}

/** An empty filter is refused unless it says `all`. */
type Choice = DeadLetterFilter & { readonly all?: boolean };

/** The broker's stored dead letters. No call waits through an outage, and each is safe to repeat. */
export class DeadLetters {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Oldest first, fetched a page at a time. */
  async *list(options?: DeadLetterFilter & PageOptions): AsyncGenerator<DeadLetter, void> {
    const given = optionalObject("the options", options);
    const request = { ...pageOptionsToWire(given), filter: filterToWire(given), pageToken: "" };
    if (given.ids?.length === 0) return;
    do {
      const { deadLetters, nextPageToken } = await this.#connection.requireLink().call("listDeadLetters", request);
      for (const letter of deadLetters)
        yield { ...letter, message: new ReceivedMessage(required(letter.message, "message")) };
      request.pageToken = nextPageToken;
    } while (request.pageToken !== "");
  }

  async get(id: string): Promise<DeadLetter | undefined> {
    for await (const letter of this.list({ ids: [id] })) return letter;
    return undefined;
  }

  /** Puts each back into the queue that it failed in, with fresh attempts. */
  async resend(choice: Choice): Promise<Resending> {
    const total = { resent: 0, kept: [] as Resending["kept"][number][] };
    for (let request = choiceToWire(choice); request !== undefined; ) {
      const { resent, kept, nextPageToken } = await this.#connection.requireLink().call("resendDeadLetters", request);
      total.resent += resent;
      for (const { id, failure } of kept) {
        const { code, message } = required(failure, "failure");
        total.kept.push({ id, error: new BrokerError(code, message) });
      }
      request = nextPageToken === "" ? undefined : { ...request, pageToken: nextPageToken };
    }
    return total;
  }

  /** Deletes them, and gives their number. */
  async purge(choice: Choice): Promise<number> {
    let total = 0;
    for (let request = choiceToWire(choice); request !== undefined; ) {
      const { purged, nextPageToken } = await this.#connection.requireLink().call("purgeDeadLetters", request);
      total += purged;
      request = nextPageToken === "" ? undefined : { ...request, pageToken: nextPageToken };
    }
    return total;
  }
}

export function pageOptionsToWire({ omitContent, pageSize }: PageOptions): Required<PageOptions> {
  return {
    omitContent: optionalFlag("omitContent", omitContent),
    pageSize: optionalNumber("pageSize", pageSize, 1, MAX_UINT32) ?? 0,
  };
}

/** An empty name is refused, as on the wire it would pick everything. */
function filterToWire({ receiver, topic, ids }: DeadLetterFilter): WireFilter {
  return {
    receiver: receiver === undefined ? "" : requiredText("receiver", "a session or a user", receiver),
    topic: topic === undefined ? "" : requiredText("topic", "a topic's name", topic),
    ids: optionalList("ids", ids).map((id) => requiredText("each id", "a string", id)),
  };
}

/** Undefined for an empty list of ids, which picks none. */
function choiceToWire(choice: Choice): { filter: WireFilter; all: boolean; pageToken: string } | undefined {
  const given = optionalObject("the choice", choice);
  const request = { filter: filterToWire(given), all: optionalFlag("all", given.all), pageToken: "" };
  return given.ids?.length === 0 ? undefined : request;
}
