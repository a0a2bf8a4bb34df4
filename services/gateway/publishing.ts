import { asBrokerError, BrokerError, isRetryable } from "../../lib/errors/broker-error.ts";
import type { Numbering, PublishResult, Receipt } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../lib/generated/blastermq/v1/message.js";
import { checkMessage } from "../../lib/messages/checks.ts";
import { failed, stored } from "../../lib/messages/results.ts";
import { weightOf } from "../../lib/messages/weight.ts";
import type { PublishFilter } from "../../lib/plugin/hooks.ts";
import { filterPublish } from "../../lib/plugin-host/publish-filters.ts";
import type { RunLevel } from "../../lib/runlevel/run-level.ts";
import { assertAllowed } from "../../lib/security/rights.ts";
import { userOf } from "../../lib/sessions/session-name.ts";
import { type Forwarder, fitsOneRun } from "../../lib/shards/forwarder.ts";
import type { Caller } from "./callers.ts";
import { checkNumbering } from "./checks.ts";
import { type Commands, isForAdmin } from "./commands.ts";
import type { MessageLimits } from "./settings.ts";

const MIB = 1024 * 1024;
/** Of the messages that wait for dispatch. This is enough to keep it busy. */
const CONGESTED_BYTES = 16 * MIB;
/** Single calls cannot be slowed by not reading them, so past these bounds they are turned away. */
const SINGLE_CALLS = { backlogBytes: 32 * MIB, count: 4_096 };

type Part =
  | { readonly kind: "run"; readonly offset: number; readonly messages: Message[] }
  | { readonly kind: "command"; readonly message: Message }
  | { readonly kind: "refusal"; readonly error: BrokerError };

interface Parts {
  readonly forwarder: Forwarder;
  readonly commands: Commands;
  readonly runLevel: RunLevel;
  readonly publishFilters: ReadonlySet<PublishFilter>;
}

/** Checks clients' messages and passes on those that are in order. A call fails only if it is worth a retry. */
export class Publishing {
  readonly #forwarder: Forwarder;
  readonly #commands: Commands;
  readonly #runLevel: RunLevel;
  readonly #filters: ReadonlySet<PublishFilter>;
  readonly #limits: MessageLimits;
  #singleCalls = 0;

  constructor({ forwarder, commands, runLevel, publishFilters }: Parts, limits: MessageLimits) {
    this.#forwarder = forwarder;
    this.#commands = commands;
    this.#runLevel = runLevel;
    this.#filters = publishFilters;
    this.#limits = limits;
  }

  /** Dispatch is behind, so streams should stop reading. */
  get congested(): boolean {
    return this.#forwarder.backlogBytes > CONGESTED_BYTES;
  }

  /** The exception to the rule: this fails with the message's own failure. */
  async one(caller: Caller, message: Message): Promise<Receipt> {
    const [{ outcome }] = (await this.#single([message], () => this.pipelined(caller, [message]))) as [PublishResult];
    if (outcome?.$case === "failure") throw new BrokerError(outcome.value.code, outcome.value.message);
    return outcome?.value as Receipt;
  }

  /** Queues take the messages in the order given, whatever their topics. */
  batch(caller: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    return this.#single(messages, () => this.inOrder(caller, messages));
  }

  /** As `batch`, for a caller that paces itself. */
  async inOrder(caller: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    const results: PublishResult[] = [];
    for (const part of this.#split(caller, messages)) {
      if (part.kind !== "run") results.push(await this.#answer(caller, part));
      else results.push(...(await this.#forwarder.publishInOrder(caller.session.name, part.messages)));
    }
    return results;
  }

  /** As `inOrder`, but the first failure is the last result, and the messages after it are not published. */
  async untilFailure(caller: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    const results: PublishResult[] = [];
    for (const part of this.#split(caller, messages).flatMap(cutByTopic)) {
      const next =
        part.kind === "run"
          ? await this.#forwarder.publish(caller.session.name, part.messages, { halts: true })
          : [await this.#answer(caller, part)];
      for (const result of next) {
        results.push(result);
        if (result.outcome?.$case === "failure") return results;
      }
    }
    return results;
  }

  /** Messages on one topic keep their order from one call to the next, with no need to wait between. */
  pipelined(caller: Caller, messages: readonly Message[], numbering?: Numbering): Promise<PublishResult[]> {
    const sender = caller.session.name;
    if (numbering !== undefined) checkNumbering(numbering, messages.length);
    const parts = this.#split(caller, messages).map((part) => {
      if (part.kind !== "run") return this.#answer(caller, part).then((result) => [result]);
      // One user's numbers can never shadow another's.
      const own = numbering && {
        producer: `${userOf(sender)}\n${numbering.producer}`,
        first: numbering.first + part.offset,
        settledBelow: numbering.settledBelow,
      };
      return this.#forwarder.publish(sender, part.messages, { numbering: own });
    });
    return parts.length === 1 ? (parts[0] as Promise<PublishResult[]>) : Promise.all(parts).then((all) => all.flat());
  }

  /** Commands are always let through, as they may be what ends the overload. */
  async #single(messages: readonly Message[], publish: () => Promise<PublishResult[]>): Promise<PublishResult[]> {
    const isFull = this.#singleCalls >= SINGLE_CALLS.count || this.#forwarder.backlogBytes > SINGLE_CALLS.backlogBytes;
    if (isFull && !messages.every(({ topic }) => isForAdmin(topic))) {
      throw new BrokerError("resource.temporaryUnavailable", "too many messages are waiting to be stored; try again");
    }
    this.#singleCalls++;
    try {
      return await publish();
    } finally {
      this.#singleCalls--;
    }
  }

  async #answer(caller: Caller, part: Exclude<Part, { kind: "run" }>): Promise<PublishResult> {
    if (part.kind === "refusal") return failed(part.error);
    try {
      await this.#commands.set(caller, part.message);
      return stored("");
    } catch (error) {
      if (isRetryable(error)) throw error;
      return failed(asBrokerError(error));
    }
  }

  /** Runs of messages for dispatch, and what comes between them. */
  #split({ rights, session }: Caller, messages: readonly Message[]): Part[] {
    if (!this.#runLevel.admits && !messages.every(({ topic }) => isForAdmin(topic))) this.#runLevel.assertAdmits();
    const pass = this.#filters.size === 0 ? withoutStamps : (message: Message) => this.#filter(message, session.name);
    const parts: Part[] = [];
    for (const [offset, message] of messages.entries()) {
      try {
        checkMessage(message, this.#limits);
        assertAllowed(rights, "publish", { message });
        const last = parts.at(-1);
        if (isForAdmin(message.topic)) parts.push({ kind: "command", message });
        else if (last?.kind === "run") last.messages.push(pass(message));
        else parts.push({ kind: "run", offset, messages: [pass(message)] });
      } catch (error) {
        parts.push({ kind: "refusal", error: asBrokerError(error) });
      }
    }
    return parts;
  }

  #filter(message: Message, sender: string): Message {
    const filtered = filterPublish(this.#filters, withoutStamps(message), sender);
    if (filtered !== message) checkMessage(filtered, this.#limits);
    return filtered;
  }
}

/** What a client has put in the broker's own fields is under no limit, so it goes no further. */
function withoutStamps(message: Message): Message {
  if (message.original === undefined && message.id === "" && message.sender === "") return message;
  return { ...message, id: "", sender: "", original: undefined };
}

/** A failure can stop only those messages that reach dispatch in the same run. */
function cutByTopic(part: Part): Part[] {
  if (part.kind !== "run") return [part];
  const runs: Extract<Part, { kind: "run" }>[] = [];
  let bytes = 0;
  for (const [position, message] of part.messages.entries()) {
    const run = runs.at(-1);
    if (run?.messages[0]?.topic === message.topic && fitsOneRun(run.messages.length, bytes)) {
      run.messages.push(message);
    } else {
      runs.push({ kind: "run", offset: part.offset + position, messages: [message] });
      bytes = 0;
    }
    bytes += weightOf(message);
  }
  return runs;
}
