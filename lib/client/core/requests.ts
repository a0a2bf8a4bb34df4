import { deferred } from "../../async/deferred.ts";
import { BrokerError } from "../../errors/broker-error.ts";
import { MAX_DELAY_MS, mustBe, optionalNumber, optionalObject, optionalSignal, optionalText } from "./checks.ts";
import type { Connection } from "./connection.ts";
import { getMessages, type Link } from "./link.ts";
import { type Message, REPLY_TO, ReceivedMessage } from "./message.ts";
import { type Publication, toWire } from "./publication.ts";
import type { Publisher } from "./publisher.ts";
import { randomName } from "./runtime.ts";
import { getToWire, selectorToWire } from "./selection.ts";

export interface RequestOptions {
  /** How long to wait for replies. Default: the client's `requestTimeoutMs`. */
  readonly timeoutMs?: number;
  /** Abandons the request, which rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Starts the name of the reply topic, for brokers that grant rights by topic. Default: `_reply.`. */
  readonly replyTopicPrefix?: string;
}

export interface RequestManyOptions extends RequestOptions {
  /** Ends the wait as soon as there are this many. Default: 1,000. */
  readonly maxReplies?: number;
}

/** A message whose topic is the request's `replyTo`. */
export type Reply = Omit<Publication, "topic">;

const DEFAULT_MAX_REPLIES = 1000;
const MAX_REPLIES = 1_000_000;
/** How long a reply waits to be read, and a reply topic outlasts a requester that has died. */
const LINGER_MS = 60_000;
/** The broker ends the wait on time. This is for the way back, after which the client ends it. */
const TRAVEL_MS = 500;

/** The settings count only if the requester has gone, and its topic with it. The topic then goes with the reply. */
export function replyTo(request: Message, reply: Reply): Publication {
  const topic = request?.replyTo;
  if (topic === undefined) throw mustBe("the request", `a message with the property ${REPLY_TO}`, request);
  // The requester chooses the topic, and must not get a command run with the rights of whoever answers.
  if (/^__(cmd:|sys__)/.test(topic)) throw mustBe(REPLY_TO, "an ordinary topic", topic);
  const { lifetimeMs = LINGER_MS, topicSettings } = optionalObject("the reply", reply);
  return { ...reply, topic, lifetimeMs, topicSettings: { unsearchable: true, destroyDelayMs: 0, ...topicSettings } };
}

/**
 * Asks as xmlBlaster's clients do: replies are published to a temporary topic, and read from its history. They bypass
 * the session's queue, where a handler that makes a request would wait behind the updates that wait for it.
 */
export class Requests {
  readonly #connection: Connection;
  readonly #publisher: Publisher;
  readonly #defaultTimeoutMs: number;
  /** Each stays until its topic has been erased. */
  readonly #pending = new Map<AbortController, Promise<void>>();

  constructor(connection: Connection, publisher: Publisher, defaultTimeoutMs: number) {
    this.#connection = connection;
    this.#publisher = publisher;
    this.#defaultTimeoutMs = defaultTimeoutMs;
  }

  async one(message: Publication, options: RequestOptions): Promise<Message> {
    const [reply] = await this.many(message, { ...optionalObject("the options", options), maxReplies: 1 });
    if (reply !== undefined) return reply;
    const waited = options.timeoutMs ?? this.#defaultTimeoutMs;
    throw new BrokerError("communication.timeout", `no reply to the request on ${message.topic} within ${waited} ms`);
  }

  async many(message: Publication, given: RequestManyOptions): Promise<Message[]> {
    const options = optionalObject("the options", given);
    const timeoutMs =
      optionalNumber("timeoutMs", options.timeoutMs, 1, MAX_DELAY_MS - TRAVEL_MS) ?? this.#defaultTimeoutMs;
    const maxReplies = optionalNumber("maxReplies", options.maxReplies, 1, MAX_REPLIES) ?? DEFAULT_MAX_REPLIES;
    const name = optionalText("replyTopicPrefix", options.replyTopicPrefix ?? "_reply.") + randomName();
    const request = asRequest(message, name, timeoutMs);
    const signal = optionalSignal(options.signal);
    signal?.throwIfAborted();
    const link = this.#connection.requireLink();

    const topic = new ReplyTopic(name, maxReplies, timeoutMs);
    const stop = new AbortController();
    const outcome = deferred();
    const abort = (): void => stop.abort(signal?.reason);
    stop.signal.addEventListener("abort", () => outcome.reject(stop.signal.reason));
    signal?.addEventListener("abort", abort);
    const timer = setTimeout(outcome.resolve, Math.min(timeoutMs + TRAVEL_MS, MAX_DELAY_MS));
    const exchange = this.#exchange(link, request, topic, stop.signal).then(outcome.resolve, outcome.reject);
    const erased = exchange.then(() => topic.erase(this.#connection.link));
    this.#pending.set(
      stop,
      erased.then(() => void this.#pending.delete(stop)),
    );
    try {
      await outcome.promise;
      return [...topic.replies.values()].slice(0, maxReplies);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      stop.abort();
    }
  }

  /** Fails those that are waiting. Resolves once their topics are gone. */
  async stop(reason: BrokerError): Promise<void> {
    for (const stop of this.#pending.keys()) stop.abort(reason);
    await Promise.all(this.#pending.values());
  }

  async #exchange(first: Link, request: Publication, topic: ReplyTopic, stop: AbortSignal): Promise<void> {
    await topic.create(first);
    stop.throwIfAborted();
    await this.#publisher.add(request, "publish");
    while (!topic.done && !stop.aborted) await this.#connection.insist((link) => topic.read(link, stop), stop);
  }
}

class ReplyTopic {
  /** By id, since reading consumes nothing. That makes it safe to repeat. */
  readonly replies = new Map<string, Message>();
  readonly #name: string;
  readonly #maxReplies: number;
  readonly #timeoutMs: number;
  readonly #deadline: number;
  #createdOn: Link | undefined;
  #timeIsUp = false;

  constructor(name: string, maxReplies: number, timeoutMs: number) {
    this.#name = name;
    this.#maxReplies = maxReplies;
    this.#timeoutMs = timeoutMs;
    this.#deadline = performance.now() + timeoutMs;
  }

  get done(): boolean {
    return this.#timeIsUp || this.replies.size >= this.#maxReplies;
  }

  async create(link: Link): Promise<void> {
    const destroyDelayMs = this.#timeoutMs + LINGER_MS;
    const topicSettings = { historySize: this.#maxReplies, unsearchable: true, destroyDelayMs };
    await link.call("publish", { message: toWire({ topic: this.#name, configureOnly: true, topicSettings }) });
    this.#createdOn = link;
  }

  /** One wait is shorter than a reply's life, so that each is seen. */
  async read(link: Link, signal: AbortSignal): Promise<void> {
    // The broker may have restarted.
    if (link !== this.#createdOn) await this.create(link);
    const left = Math.max(0, Math.ceil(this.#deadline - performance.now()));
    const queueQuery = { maxEntries: this.#maxReplies, waitMs: Math.min(left, LINGER_MS / 2) };
    const request = getToWire({ topic: `__cmd:topic/${this.#name}/?historyQueueEntries`, queueQuery });
    for (const reply of await getMessages(link, request, signal))
      this.replies.set(reply.id, new ReceivedMessage(reply));
    this.#timeIsUp = queueQuery.waitMs === left;
  }

  /** Failing that, the topic goes after its destroy delay. */
  async erase(link: Link | undefined): Promise<void> {
    await link?.call("erase", { selector: selectorToWire({ topic: this.#name }), historyOnly: false }).catch(() => {});
  }
}

/** A request expires with its timeout, unless it is addressed: a lifetime would put that into the history. */
function asRequest(message: Publication, replyTopic: string, timeoutMs: number): Publication {
  const { destinations, volatile, lifetimeMs } = toWire(message);
  const expires = destinations.length === 0 && !volatile && lifetimeMs === undefined;
  return {
    ...message,
    ...(expires && { lifetimeMs: timeoutMs, destroyOnExpiry: message.destroyOnExpiry ?? true }),
    properties: { ...message.properties, [REPLY_TO]: replyTopic },
  };
}
