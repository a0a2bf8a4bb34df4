import { backoffMs, pause } from "../async/retry.ts";
import { Connection } from "../client/core/connection.ts";
import { HandlerConsumer } from "../client/core/consumer.ts";
import type { Update } from "../client/core/delivery.ts";
import { Inbox } from "../client/core/inbox.ts";
import { getMessages, type Link, type Login } from "../client/core/link.ts";
import { ReceivedMessage } from "../client/core/message.ts";
import { type ClientState, readOptions } from "../client/core/options.ts";
import { changedOptions } from "../client/core/session-options.ts";
import type { Transport } from "../client/core/transport.ts";
import { BrokerError, required } from "../errors/broker-error.ts";
import { DisconnectRequest, type SubscribeRequest } from "../generated/blastermq/v1/broker.js";
import { type Message, UpdateKind } from "../generated/blastermq/v1/message.js";
import { SessionOptions } from "../generated/blastermq/v1/session.js";
import { getUnit, type Origin, updateUnit } from "../xmlblaster/messages.ts";
import { isRefresh } from "../xmlblaster/queries.ts";
import { eraseReplies, OK_REPLY, publishReply, subscribeReply, unsubscribeReplies } from "../xmlblaster/replies.ts";
import type { ScriptLogin } from "./login.ts";
import type { Call } from "./read.ts";
import { writeUnit } from "./responses.ts";

/** `counts` is false for the notice of an erasure and for a message whose status is not OK. */
export type UpdateListener = (xml: string, counts: boolean) => Promise<unknown>;

export interface SessionPorts {
  readonly transport: Transport;
  readonly requestTimeoutMs: number;
  readonly onUpdate: UpdateListener;
  onState(state: ClientState): void;
}

const RECONNECT = { firstMs: 50, maxMs: 500 };

const KINDS = {
  published: UpdateKind.PUBLISHED,
  initial: UpdateKind.INITIAL,
  erased: UpdateKind.ERASED,
  addressed: UpdateKind.ADDRESSED,
} as const;

/** Makes a script's calls, which are API requests already, over the client library's connection. */
export class ScriptSession {
  readonly #asked: ScriptLogin;
  readonly #connection: Connection;
  readonly #inbox: Inbox;

  static async open(login: ScriptLogin, ports: SessionPorts): Promise<ScriptSession> {
    const session = new ScriptSession(login, ports);
    session.#connection.start();
    await session.#connection.nextLink();
    session.#inbox.router.setCatchAll(
      new HandlerConsumer(
        (update) => session.#pass(update, ports.onUpdate),
        () => {},
      ),
    );
    return session;
  }

  private constructor(login: ScriptLogin, { transport, requestTimeoutMs, onState }: SessionPorts) {
    const settings = { ...readOptions({ requestTimeoutMs, refreshSession: true }), login: login.request };
    const backOff = (failures: number, signal: AbortSignal): Promise<void> =>
      pause(backoffMs(failures, RECONNECT), signal);
    let connected = false;
    this.#asked = login;
    this.#inbox = new Inbox(settings.prefetch, { erased() {}, report() {} });
    this.#connection = new Connection({ transport, backOff }, settings, {
      prepare: async (link) => {
        if (connected && !link.login.resumed) {
          throw new BrokerError("user.notConnected", "the session has ended, and its subscriptions with it");
        }
        await this.#inbox.open(link);
      },
      online: () => {
        connected = true;
      },
      changed: (state) => connected && onState(state),
      failed: (error) => this.#connection.close(error),
    });
  }

  get login(): Login {
    return required(this.#connection.login, "the login");
  }

  /** Gives the answers as XML. It waits for a link, but does not repeat a call that an outage has cut off. */
  async call(call: Call, signal: AbortSignal): Promise<string[]> {
    const link = await this.#connection.nextLink();
    signal.throwIfAborted();
    switch (call.kind) {
      case "publish":
      case "publishArr": {
        const answers: string[] = [];
        for (const message of call.messages) answers.push(await this.#publish(link, message));
        return answers;
      }
      case "publishOneway":
        for (const message of call.messages) await this.#publish(link, message).catch(() => {});
        return [];
      case "subscribe":
        return [await this.#subscribe(link, call.request)];
      case "unSubscribe":
        return unsubscribeReplies(await link.call("unsubscribe", call.request));
      case "get": {
        if (isRefresh(call.request)) return link.call("refreshSession", {}).then(() => []);
        const messages = await getMessages(link, call.request, signal);
        return messages.map((message) => writeUnit(getUnit(message, this.#origin())));
      }
      case "erase":
        return eraseReplies(await link.call("erase", call.request));
      case "ping":
        return link.call("ping", {}).then(() => [OK_REPLY]);
      case "disconnect":
        await this.#hangUp(call.request);
        return ["true"];
    }
  }

  /** Ends the session, unless the script has asked for one that waits for its return. */
  async leave(): Promise<void> {
    const stays = this.#asked.failSafe || this.#connection.link?.login.options.durable;
    // Failing that, the session ends when its link grace does.
    await this.#hangUp(stays ? undefined : DisconnectRequest.create({ keepSubjectQueue: true })).catch(() => {});
  }

  async #hangUp(disconnect: DisconnectRequest | undefined): Promise<void> {
    const connection = this.#connection;
    connection.stopReconnecting();
    try {
      const link = connection.requireLink();
      await this.#inbox.stop();
      const stopTimer = link.expectAnswer((error) => link.break(error));
      await this.#inbox.finish().finally(stopTimer);
      if (disconnect !== undefined) await link.call("disconnect", disconnect);
    } finally {
      connection.close();
    }
  }

  async #publish(link: Link, message: Message): Promise<string> {
    const { receipt } = await link.call("publish", { message });
    return publishReply(message.topic, required(receipt, "the receipt"), this.#origin());
  }

  /** A persistent subscription makes its session durable. */
  async #subscribe(link: Link, request: SubscribeRequest): Promise<string> {
    if (!request.options?.transient && this.#asked.resumable && !link.login.options.durable) {
      await this.#connection.changeSession(SessionOptions.create({ durable: true }), changedOptions);
    }
    return subscribeReply(request, await link.call("subscribe", request));
  }

  async #pass(update: Update, listener: UpdateListener): Promise<void> {
    const { kind, subscriptionId, redelivered, status } = update;
    const message = ReceivedMessage.wireOf(update);
    const unit = updateUnit({ kind: KINDS[kind], subscriptionId, redelivered, message }, this.#origin());
    const counts = kind !== "erased" && (status?.id ?? "OK") === "OK";
    await listener(`<update>${writeUnit(unit)}</update>\n`, counts).catch((error) => {
      // A handler that fails once the inbox has stopped leaves its update in the queue.
      void this.#inbox.stop();
      throw error;
    });
  }

  #origin(): Origin {
    return { nodeId: this.login.nodeId, now: Date.now() };
  }
}
