import { backoffMs } from "../async/backoff.ts";
import { deferred } from "../async/deferred.ts";
import { mustBe } from "../client/core/checks.ts";
import type { CloseOptions, DisconnectOptions, Client as NodeClient } from "../client/core/client.ts";
import { Connection, clientClosed } from "../client/core/connection.ts";
import type { UpdateHandler } from "../client/core/consumer.ts";
import { ADDRESSED } from "../client/core/delivery.ts";
import type { Message } from "../client/core/message.ts";
import type { ClientState, ErrorListener } from "../client/core/options.ts";
import type { Publication, Receipt } from "../client/core/publication.ts";
import type { EraseOptions, GetOptions } from "../client/core/selection.ts";
import type { SessionOptions } from "../client/core/session-options.ts";
import type { SubscribeOptions } from "../client/core/subscribe-options.ts";
import type { Subscription, UnsubscribeTarget } from "../client/core/subscriptions.ts";
import type { BrokerError } from "../errors/broker-error.ts";
import type { EraseResponse } from "../generated/blastermq/v1/broker.js";
import { Inbox } from "./inbox.ts";
import { call, type JsonMessage, messageFrom, overlay, sessionOptionsToJson, withSelector } from "./json.ts";
import { type ConnectOptions, readOptions, type Settings } from "./options.ts";
import { Outbox } from "./outbox.ts";
import { page, pause } from "./page.ts";
import { Subscriptions } from "./subscriptions.ts";
import { jsonTransport } from "./transport.ts";

const FIRST_RECONNECT_DELAY_MS = 100;
const CLOSE_TIMEOUT_MS = 10_000;

/** What a page does without. */
type NodeOnly =
  | ("deadLetters" | "queues" | "delayed" | "request" | "requestMany" | "reply" | "maxContentBytes")
  | ("enqueue" | "flush" | "refreshSession" | "publishOneway" | "setLinkStatus" | "setOutboxRules");

/** Opens or resumes a session. Unless `startOffline` is set, this rejects if the first attempt fails. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  return Client.open(readOptions(options));
}

/** A page's session with a broker, kept up across outages. Each member is as in the client for Node. */
export class Client implements Omit<NodeClient, NodeOnly> {
  readonly #connection: Connection;
  readonly #inbox: Inbox;
  readonly #outbox: Outbox;
  readonly #subscriptions: Subscriptions;
  readonly #closed = deferred<BrokerError | undefined>();
  readonly #released = new AbortController();
  #closing: Promise<void> | undefined;

  static async open(settings: Settings): Promise<Client> {
    const client = new Client(settings);
    client.#connection.start();
    if (!settings.startOffline) await client.#connection.nextLink();
    return client;
  }

  private constructor(settings: Settings) {
    const { api, only, requestTimeoutMs, maxMs, onState, onError = console.error } = settings;
    const report: ErrorListener = (...failure) => queueMicrotask(() => onError(...failure));
    const backoff = { firstMs: FIRST_RECONNECT_DELAY_MS, maxMs };
    const ports = {
      transport: jsonTransport(api, { only, timeoutMs: requestTimeoutMs, socketFellSilent: false }),
      backOff: (failures: number, signal: AbortSignal) => pause(backoffMs(failures, backoff), signal),
    };
    this.#connection = new Connection(ports, settings, {
      prepare: (link) => this.#subscriptions.restore(link).then(() => this.#inbox.open(link)),
      online() {},
      changed: (state) => queueMicrotask(() => onState?.(state)),
      failed: (error) => {
        if (settings.startOffline || this.state.kind !== "connecting") report(error);
        this.#closing = this.#release(error);
      },
    });
    this.#inbox = new Inbox(settings.prefetch, report);
    this.#outbox = new Outbox(this.#connection);
    this.#subscriptions = new Subscriptions(this.#connection, this.#inbox, report);
    // No other page can resume a session whose number the broker chose, and reloads would use up the user's sessions.
    const endUnnamed = (): void => void (/\/-\d+$/.test(this.session ?? "") && this.#endSession().catch(() => {}));
    page.addEventListener?.("pagehide", endUnnamed, this.#released);
  }

  get state(): ClientState {
    return this.#connection.state;
  }

  get session(): string | undefined {
    return this.#connection.login?.session;
  }

  get closed(): Promise<BrokerError | undefined> {
    return this.#closed.promise;
  }

  publish(message: Publication): Promise<Receipt>;
  publish(messages: readonly Publication[]): Promise<Receipt[]>;
  async publish(what: Publication | readonly Publication[]): Promise<Receipt | Receipt[]> {
    if (!Array.isArray(what)) return this.#outbox.add(what as Publication);
    const receipts = what.map((message) => this.#outbox.add(message));
    await Promise.allSettled(receipts);
    return Promise.all(receipts);
  }

  async subscribe(options: SubscribeOptions, handler?: UpdateHandler): Promise<Subscription> {
    return this.#subscriptions.subscribe(options, handler && checked(handler));
  }

  receive(handler: UpdateHandler): void {
    this.#inbox.catchAll.handler = checked(handler);
    this.#inbox.wake();
  }

  receiveAddressed(handler: UpdateHandler): void {
    this.#inbox.routes.set(ADDRESSED, { handler: checked(handler) });
    this.#inbox.wake();
  }

  unsubscribe(target: UnsubscribeTarget): Promise<string[]> {
    return this.#subscriptions.unsubscribe(target);
  }

  async get({ signal, ...options }: GetOptions): Promise<Message[]> {
    const patience = { signal, waitMs: options.queueQuery?.waitMs };
    const link = this.#connection.requireLink();
    const { messages } = await call<{ messages: JsonMessage[] }>(link, "get", withSelector(options), patience);
    return messages.map(messageFrom);
  }

  async erase(options: EraseOptions): Promise<string[]> {
    return (await this.#call<EraseResponse>("erase", withSelector(options))).topics;
  }

  async changeSession(options: SessionOptions): Promise<void> {
    await this.#connection.changeSession(sessionOptionsToJson(options), overlay);
  }

  pause(): Promise<void> {
    return this.changeSession({ delivery: { paused: true } });
  }

  resume(): Promise<void> {
    return this.changeSession({ delivery: { paused: false } });
  }

  ping(): Promise<{ readonly nodeId: string }> {
    return this.#call("ping");
  }

  async close({ timeoutMs }: CloseOptions = {}): Promise<void> {
    this.#closing ??= this.#leave(timeoutMs, async () => this.#connection.login?.options.durable || this.#endSession());
    await this.#closing.catch(() => {});
  }

  async disconnect({ timeoutMs, ...how }: DisconnectOptions = {}): Promise<void> {
    if (this.#closing) throw clientClosed();
    this.#closing = this.#leave(timeoutMs, () => this.#call("disconnect", how));
    await this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #call<Answer>(name: string, request = {}): Promise<Answer> {
    return call(this.#connection.requireLink(), name, request);
  }

  #endSession(): Promise<unknown> {
    return this.#call("disconnect", { keepSubjectQueue: true });
  }

  async #leave(timeoutMs = CLOSE_TIMEOUT_MS, farewell: () => Promise<unknown>): Promise<void> {
    const within = (work: Promise<unknown>): Promise<unknown> =>
      Promise.race([work.catch(() => {}), pause(timeoutMs, this.#released.signal)]);
    this.#connection.stopReconnecting();
    await within(this.#stopReceiving());
    await within(Promise.race([this.#outbox.flush(), this.#connection.link?.broken]));
    const parting = this.#inbox.finish().then(farewell);
    await within(parting);
    // This ends any call that is still waiting.
    await this.#release();
    await parting;
  }

  #stopReceiving(error?: BrokerError): Promise<void> {
    const stopped = this.#inbox.stop();
    this.#subscriptions.stop(error);
    return stopped;
  }

  async #release(error?: BrokerError): Promise<void> {
    void this.#stopReceiving(error);
    this.#connection.close(error);
    this.#released.abort();
    this.#closed.resolve(error);
  }
}

function checked(handler: UpdateHandler): UpdateHandler {
  if (typeof handler !== "function") throw mustBe("the handler", "a function", handler);
  return handler;
}
