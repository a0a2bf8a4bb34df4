import { deferred } from "../../async/deferred.ts";
import type { BrokerError } from "../../errors/broker-error.ts";
import type { DisconnectRequest } from "../../generated/blastermq/v1/broker.js";
import { MAX_DELAY_MS, optionalFlag, optionalNumber, optionalObject, optionalSignal, optionalText } from "./checks.ts";
import { Connection, type ConnectionPorts, clientClosed } from "./connection.ts";
import type { UpdateHandler } from "./consumer.ts";
import { DeadLetters } from "./dead-letters.ts";
import { Delayed } from "./delayed.ts";
import { Inbox } from "./inbox.ts";
import { getMessages, isSessionEnd, type Link } from "./link.ts";
import { type Message, ReceivedMessage } from "./message.ts";
import type { ClientSettings, ClientState, ErrorListener } from "./options.ts";
import type { Journal } from "./outbox.ts";
import { type OutboxRules, readOutboxRules } from "./outbox-control.ts";
import type { Publication, Receipt } from "./publication.ts";
import { Publisher } from "./publisher.ts";
import { Queues } from "./queues.ts";
import { type Reply, type RequestManyOptions, type RequestOptions, Requests, replyTo } from "./requests.ts";
import { type EraseOptions, type GetOptions, getToWire, selectorToWire } from "./selection.ts";
import { changedOptions, type SessionOptions, sessionOptionsToWire } from "./session-options.ts";
import type { SubscribeOptions } from "./subscribe-options.ts";
import { type Subscription, Subscriptions, type UnsubscribeTarget } from "./subscriptions.ts";
import type { ClientTracing } from "./tracing.ts";

/** All that differs between the places where a client runs. */
export interface ClientPorts extends ConnectionPorts {
  readonly journal: Journal | undefined;
  readonly tracing?: ClientTracing | undefined;
  readonly onState: ((state: ClientState) => void) | undefined;
  readonly onError: ErrorListener;
  /** Frees what was opened for this client. */
  release(): void;
}

export interface CloseOptions {
  /** How long to wait for running handlers, then for the outbox, then for the broker. Default: 10 seconds each. */
  readonly timeoutMs?: number;
}

export interface DisconnectOptions extends CloseOptions {
  /** Ends all the user's sessions. */
  readonly clearSessions?: boolean;
  /** Keeps the addressed messages that wait for the user, which otherwise go with the user's last session. */
  readonly keepSubjectQueue?: boolean;
}

const CLOSE_TIMEOUT_MS = 10_000;

/** A session with a broker, kept up across outages. Every failure is a `BrokerError`. */
export class Client implements AsyncDisposable {
  readonly deadLetters: DeadLetters;
  readonly queues: Queues;
  readonly delayed: Delayed;
  readonly #ports: ClientPorts;
  readonly #connection: Connection;
  readonly #publisher: Publisher;
  readonly #inbox: Inbox;
  readonly #subscriptions: Subscriptions;
  readonly #requests: Requests;
  readonly #closed = deferred<BrokerError | undefined>();
  #closing: Promise<void> | undefined;

  static async open(settings: ClientSettings, ports: ClientPorts): Promise<Client> {
    const client = new Client(settings, ports);
    client.#connection.start();
    if (settings.startOffline) return client;
    try {
      await client.#connection.nextLink();
      return client;
    } catch (error) {
      await client.closed;
      throw error;
    }
  }

  private constructor(settings: ClientSettings, ports: ClientPorts) {
    // Listeners run by themselves, so that one that throws or calls back finds no work half done.
    const report: ErrorListener = (error, message) => queueMicrotask(() => ports.onError(error, message));
    this.#ports = ports;
    this.#publisher = new Publisher(settings.outbox, settings.outboxRules, ports.journal, report, ports.tracing);
    this.#inbox = new Inbox(settings.prefetch, { erased: (id) => this.#subscriptions.erased(id), report });
    this.#connection = new Connection(ports, settings, {
      prepare: async (link) => {
        await this.#subscriptions.restore(link);
        await this.#inbox.open(link);
      },
      online: (link) => this.#publisher.online(link),
      changed: (state) => queueMicrotask(() => ports.onState?.(state)),
      failed: (error) => {
        if (settings.startOffline || this.state.kind !== "connecting") report(error);
        void this.#stopReceiving(error);
        this.#closing = this.#release(error);
      },
    });
    this.#subscriptions = new Subscriptions(this.#connection, this.#inbox.router, report);
    this.deadLetters = new DeadLetters(this.#connection);
    this.delayed = new Delayed(this.#connection);
    this.queues = new Queues(this.#connection);
    this.#requests = new Requests(this.#connection, this.#publisher, settings.requestTimeoutMs);
  }

  get state(): ClientState {
    return this.#connection.state;
  }

  /** The session's full name, such as `joe/1`. Undefined until the broker has first been reached. */
  get session(): string | undefined {
    return this.#connection.login?.session;
  }

  /** The largest content that the broker takes. Undefined until it has first been reached. */
  get maxContentBytes(): number | undefined {
    return this.#connection.login?.maxContentBytes;
  }

  /** Resolves once the client has closed, with the error that closed it if the application did not. */
  get closed(): Promise<BrokerError | undefined> {
    return this.#closed.promise;
  }

  /**
   * Resolves on the broker's acknowledgement, however long an outage delays it. Concurrent calls share batches.
   * Bytes given as the content must not change until then.
   */
  publish(message: Publication): Promise<Receipt>;
  /** Each message succeeds or fails by itself. Once all have, this rejects with the first failure, if there is one. */
  publish(messages: readonly Publication[]): Promise<Receipt[]>;
  publish(what: Publication | readonly Publication[]): Promise<Receipt | Receipt[]> {
    if (!Array.isArray(what)) return this.#publisher.add(what as Publication, "publish");
    const receipts = what.map((message) => this.#publisher.add(message, "publish"));
    return Promise.allSettled(receipts).then(() => Promise.all(receipts));
  }

  /** Resolves once the outbox has the message, on disk if it is there. A later refusal goes to `onError`. */
  enqueue(message: Publication): Promise<void> {
    return this.#publisher.add(message, "enqueue");
  }

  /** Resolves once the outbox has the message. It is sent once, and nobody hears whether it arrived. */
  publishOneway(message: Publication): Promise<void> {
    return this.#publisher.add(message, "oneway");
  }

  /** Resolves when the outbox is empty, however long an outage delays it. */
  flush(): Promise<void> {
    return this.#publisher.flush();
  }

  /** Tells the outbox's rules what the line is like now. An empty status stands for their default. */
  setLinkStatus(status: string): void {
    this.#publisher.steer({ status: optionalText("the status", status).trim() });
  }

  /** Replaces `outbox.rules`. If these are refused, the old ones stay. */
  setOutboxRules(rules: OutboxRules): void {
    this.#publisher.steer({ rules: readOutboxRules(rules) });
  }

  /** Resolves once the broker has the subscription, however long an outage delays it. */
  subscribe(options: SubscribeOptions, handler?: UpdateHandler): Promise<Subscription> {
    return this.#subscriptions.subscribe(options, handler && this.#traced(handler));
  }

  /** Takes the session's updates that belong to no subscription of this client. Replaces an earlier such handler. */
  receive(handler: UpdateHandler): void {
    this.#subscriptions.receive(this.#traced(handler));
  }

  /** Takes the messages that name this session or its user as a destination, which otherwise go to `receive`. */
  receiveAddressed(handler: UpdateHandler): void {
    this.#subscriptions.receiveAddressed(this.#traced(handler));
  }

  /** Gives the ids of the subscriptions that ended, whichever client of the session made them. */
  unsubscribe(target: UnsubscribeTarget): Promise<string[]> {
    return this.#subscriptions.unsubscribe(target);
  }

  /** Reads the topics' history and consumes nothing, or runs a `__cmd:` command. An unknown topic gives no messages. */
  async get(options: GetOptions): Promise<Message[]> {
    const request = getToWire(options);
    const messages = await getMessages(this.#connection.requireLink(), request, optionalSignal(options.signal));
    return messages.map((message) => new ReceivedMessage(message));
  }

  /** Removes topics with their history and exact subscriptions. Gives their names. */
  async erase(options: EraseOptions): Promise<string[]> {
    const request = {
      selector: selectorToWire(options),
      historyOnly: optionalFlag("historyOnly", options.historyOnly),
    };
    return (await this.#connection.requireLink().call("erase", request)).topics;
  }

  /** Publishes a message and gives the first reply to it, or rejects with `communication.timeout`. */
  request(message: Publication, options: RequestOptions = {}): Promise<Message> {
    return this.#requests.one(message, options);
  }

  /** Publishes a message and gives the replies that come in time, oldest first. There may be none. */
  requestMany(message: Publication, options: RequestManyOptions = {}): Promise<Message[]> {
    return this.#requests.many(message, options);
  }

  /** Answers a message that has a `replyTo`. */
  async reply(request: Message, reply: Reply = {}): Promise<Receipt> {
    return this.publish(replyTo(request, reply));
  }

  /** Changes the options that are given, and keeps them across reconnects. Waits through an outage. */
  async changeSession(options: SessionOptions): Promise<void> {
    await this.#connection.changeSession(sessionOptionsToWire(optionalObject("the options", options)), changedOptions);
  }

  /** Makes the broker queue updates without sending them. Those on their way still reach their handlers. */
  pause(): Promise<void> {
    return this.changeSession({ delivery: { paused: true } });
  }

  resume(): Promise<void> {
    return this.changeSession({ delivery: { paused: false } });
  }

  /** Restarts the session's timeout. */
  async refreshSession(): Promise<void> {
    await this.#connection.requireLink().call("refreshSession", {});
  }

  /** Tests the connection. Does not restart the session's timeout. */
  async ping(): Promise<{ readonly nodeId: string }> {
    const { nodeId } = await this.#connection.requireLink().call("ping", {});
    return { nodeId };
  }

  /**
   * Lets running handlers end, sends what is left if online, and hangs up. A durable session stays in the broker and a
   * transient one ends. A handler may call this, but if it awaits it the two wait for each other until the timeout.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    this.#closing ??= this.#leave(closeTimeoutOf(options), async () => {
      const { link } = this.#connection;
      // Failing that, the session ends when its link grace does.
      if (link === undefined || link.login.options.durable) return;
      await endSession(link, { clearSessions: false, keepSubjectQueue: true }).catch(() => {});
    });
    await Promise.allSettled([this.#closing]);
  }

  /** Like `close`, but ends even a durable session with its subscriptions and queue, and rejects if it could not. */
  async disconnect(options: DisconnectOptions = {}): Promise<void> {
    const request = {
      clearSessions: optionalFlag("clearSessions", options.clearSessions),
      keepSubjectQueue: optionalFlag("keepSubjectQueue", options.keepSubjectQueue),
    };
    if (this.#closing !== undefined) throw clientClosed();
    this.#closing = this.#leave(closeTimeoutOf(options), async () => {
      await endSession(this.#connection.requireLink(), request);
    });
    await this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** What is no function is left for the check that refuses it. */
  #traced(handler: UpdateHandler): UpdateHandler {
    return (typeof handler === "function" && this.#ports.tracing?.handling(handler)) || handler;
  }

  async #leave(timeoutMs: number, farewell: () => Promise<void>): Promise<void> {
    this.#connection.stopReconnecting();
    await within(timeoutMs, this.#stopReceiving());
    this.#publisher.refuseMore(clientClosed());
    const sent = this.#requests.stop(clientClosed()).then(() => this.#publisher.finish());
    const { link } = this.#connection;
    await within(timeoutMs, Promise.race([sent, link?.broken]));
    const parting = this.#inbox.finish().then(farewell);
    await within(timeoutMs, parting);
    // This ends any call that is still waiting.
    await this.#release();
    await parting;
  }

  #stopReceiving(error?: BrokerError): Promise<void> {
    this.#subscriptions.stop(error);
    return this.#inbox.stop();
  }

  async #release(error?: BrokerError): Promise<void> {
    this.#connection.close(error);
    await this.#publisher.close(error ?? clientClosed());
    this.#ports.release();
    this.#closed.resolve(error);
  }
}

function closeTimeoutOf({ timeoutMs }: CloseOptions): number {
  return optionalNumber("timeoutMs", timeoutMs, 0, MAX_DELAY_MS) ?? CLOSE_TIMEOUT_MS;
}

async function endSession(link: Link, request: DisconnectRequest): Promise<void> {
  try {
    await link.call("disconnect", request);
  } catch (error) {
    if (request.clearSessions || !isSessionEnd(error)) throw error;
  }
}

/** Waits until the work has ended, well or badly, or the time is up. */
function within(timeoutMs: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer);
      resolve();
    };
    const timer = setTimeout(done, timeoutMs);
    work.then(done, done);
  });
}
