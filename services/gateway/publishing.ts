import { asBrokerError } from "../../lib/errors/broker-error.ts";
import type { Numbering, PublishResult, Receipt } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../lib/generated/blastermq/v1/message.js";
import { userOf } from "../../lib/sessions/session-name.ts";
import type { Forwarder } from "../../lib/shards/forwarder.ts";
import type { Caller } from "./callers.ts";
import { checkMessage, checkNumbering } from "./checks.ts";
import type { MessageLimits } from "./settings.ts";

const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;

/** Checks clients' messages and passes on those that are in order. */
export class Publishing {
  readonly #forwarder: Forwarder;
  readonly #limits: MessageLimits;

  constructor(forwarder: Forwarder, limits: MessageLimits) {
    this.#forwarder = forwarder;
    this.#limits = limits;
  }

  /** Dispatch is behind, so streams should stop reading. */
  get congested(): boolean {
    return this.#forwarder.backlogBytes > MAX_BACKLOG_BYTES;
  }

  async one({ session }: Caller, message: Message): Promise<Receipt> {
    const [result] = await this.#forwarder.publish(session.name, [this.#accept(message)]);
    return result?.outcome?.value as Receipt;
  }

  /** Queues take the messages in the order given, whatever their topics. */
  async inOrder({ session }: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    const results: PublishResult[] = [];
    for (const part of this.#split(messages)) {
      results.push(
        ...("refusal" in part ? [part.refusal] : await this.#forwarder.publishInOrder(session.name, part.messages)),
      );
    }
    return results;
  }

  /** Messages on one topic keep their order from one call to the next, with no need to wait between. */
  async pipelined({ session }: Caller, messages: readonly Message[], numbering?: Numbering): Promise<PublishResult[]> {
    if (numbering !== undefined) checkNumbering(numbering, messages.length);
    const parts = this.#split(messages).map((part) => {
      if ("refusal" in part) return [part.refusal];
      // One user's numbers can never shadow another's.
      const own = numbering && {
        producer: `${userOf(session.name)}\n${numbering.producer}`,
        first: numbering.first + part.offset,
        settledBelow: numbering.settledBelow,
      };
      return this.#forwarder.publish(session.name, part.messages, own);
    });
    return parts.length === 1 ? (parts[0] as Promise<PublishResult[]>) : (await Promise.all(parts)).flat();
  }

  /** Runs of acceptable messages, and the refusals between them. */
  #split(messages: readonly Message[]): Part[] {
    const parts: Part[] = [];
    let run: Message[] | undefined;
    for (const [offset, message] of messages.entries()) {
      try {
        const accepted = this.#accept(message);
        if (run === undefined) {
          run = [];
          parts.push({ offset, messages: run });
        }
        run.push(accepted);
      } catch (error) {
        const { code, message: why } = asBrokerError(error);
        parts.push({ refusal: { outcome: { $case: "failure", value: { code, message: why } } } });
        run = undefined;
      }
    }
    return parts;
  }

  /** What a client has put in the broker's own fields is under no limit, so it goes no further. */
  #accept(message: Message): Message {
    checkMessage(message, this.#limits);
    if (message.original === undefined && message.id === "" && message.sender === "") return message;
    return { ...message, id: "", sender: "", original: undefined };
  }
}

type Part = { readonly offset: number; readonly messages: Message[] } | { readonly refusal: PublishResult };
