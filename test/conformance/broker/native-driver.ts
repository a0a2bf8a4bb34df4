import { deferred } from "../../../lib/async/deferred.ts";
import type { Call, Method, Response, Transport } from "../../../lib/client/core/transport.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { BrokerServiceDefinition, ReceiveRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Update } from "../../../lib/generated/blastermq/v1/message.js";
import { type CallbackRequest, readConnect, readDisconnect } from "../../../lib/xmlblaster/connect.ts";
import { connectReply } from "../../../lib/xmlblaster/connect-reply.ts";
import { getUnit, updateUnit } from "../../../lib/xmlblaster/messages.ts";
import { PublishReader } from "../../../lib/xmlblaster/publish.ts";
import { isRefresh, readErase, readGet, readSubscribe, readUnsubscribe } from "../../../lib/xmlblaster/queries.ts";
import * as replies from "../../../lib/xmlblaster/replies.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { Verb } from "./case.ts";
import { type Driver, type Item, NODE_ID, type UpdateHandler } from "./driver.ts";

const origin = () => ({ nodeId: NODE_ID, now: Date.now() });
const answers = (...texts: string[]): Item[] => texts.map((qos) => ({ qos }));

/** Speaks the public API and translates the XML on this side. The callback is the session's link. */
export class NativeDriver implements Driver {
  readonly cbType = "GRPC";
  readonly cbAddress = "";
  readonly #transport: Transport & { close(): void };
  readonly #onUpdate: UpdateHandler;
  readonly #reader = new PublishReader();
  #login: { secret: string; name: string; callback: CallbackRequest | undefined } | undefined;
  #link: Call<"receive"> | undefined;
  #down = false;
  #nextPing: NodeJS.Timeout | undefined;

  constructor(transport: Transport & { close(): void }, onUpdate: UpdateHandler) {
    this.#transport = transport;
    this.#onUpdate = onUpdate;
  }

  async call(verb: Verb, secret: string, units: Unit[]): Promise<Item[]> {
    const [unit] = units;
    const ask = async <Name extends Method>(method: Name, request = {}) =>
      (await this.#exchange(method, secret, request))[0];
    switch (verb) {
      case "connect":
        return answers(await this.#connect(unit.qos));
      case "disconnect":
        await ask("disconnect", readDisconnect(unit.qos));
        return answers(replies.OK_REPLY);
      case "ping":
        await ask("ping");
        return answers(replies.OK_REPLY);
      case "publish":
      case "publishArr": {
        // One by one, because a native batch would carry on after a failure.
        const receipts = [];
        for (const each of units) {
          const message = this.#reader.read(each);
          receipts.push(replies.publishReply(message.topic, (await ask("publish", { message })).receipt, origin()));
        }
        return answers(...receipts);
      }
      case "subscribe": {
        // Any native session can open a link, so the broker has no such refusal.
        if (this.#login && !this.#login.callback) throw new BrokerError("user.subscribe.noCallback", "no callback");
        const request = readSubscribe(unit, this.#login?.name ?? "");
        return answers(replies.subscribeReply(request, await ask("subscribe", request)));
      }
      case "unSubscribe":
        return answers(...replies.unsubscribeReplies(await ask("unsubscribe", readUnsubscribe(unit))));
      case "erase":
        return answers(...replies.eraseReplies(await ask("erase", readErase(unit))));
      case "get": {
        const request = readGet(unit);
        if (isRefresh(request)) return ask("refreshSession").then(() => []);
        const parts = await this.#exchange("get", secret, request);
        return parts.flatMap(({ messages }) => messages.map((message) => getUnit(message, origin())));
      }
    }
  }

  /** The stream is cut when xmlBlaster would notice the outage and start its retries: at the next update or ping. */
  async setCallback(state: "down" | "up"): Promise<void> {
    const { pingIntervalMs } = this.#login.callback;
    this.#down = state === "down";
    clearTimeout(this.#nextPing);
    if (this.#down && pingIntervalMs > 0) this.#nextPing = setTimeout(() => this.#cutLink(), pingIntervalMs);
    if (!this.#down && this.#link === undefined) await this.#openLink();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearTimeout(this.#nextPing);
    this.#cutLink();
    this.#transport.close();
  }

  async #connect(xml: string): Promise<string> {
    const qos = readConnect(xml);
    const { request, callback } = qos;
    const linkGraceMs = callback === undefined || callback.retries < 0 ? -1 : callback.retries * callback.delayMs;
    // A pause ends only once the new link is up, or an earlier client's link would get what was held back.
    const { paused } = request.options.delivery;
    const delivery = { ...request.options.delivery, paused: paused || undefined };
    const options = { ...request.options, linkGraceMs, delivery };
    const [response] = await this.#exchange("connect", "", { ...request, options });
    this.#login = { secret: response.secret, name: response.session.name, callback };
    if (callback !== undefined) await this.#openLink();
    if (response.resumed) await this.#exchange("changeSession", response.secret, { options: { delivery: { paused } } });
    // The native answer has neither the session limit nor the length of the queue.
    return connectReply(qos, response, { ...origin(), startedAt: 0, maxSessions: 10, queued: 0 });
  }

  #openLink(): Promise<void> {
    const opened = deferred();
    const link = this.#transport.open("receive", this.#login.secret, {
      received: ({ updates }) => {
        opened.resolve();
        for (const update of updates) this.#receive(link, update);
      },
      drained() {},
      ended: (error) => opened.reject(error),
    });
    link.send(ReceiveRequest.create({ credit: { messages: 100 } }));
    this.#link = link;
    return opened.promise;
  }

  #receive(link: Call<"receive">, { deliveryId, oneway, ...update }: Update): void {
    if (this.#down) {
      this.#cutLink();
      return;
    }
    const method = oneway ? "updateOneway" : "update";
    const reason = this.#onUpdate({
      ...updateUnit(update, origin()),
      method,
      cbSessionId: this.#login.callback.secret,
    });
    link.send(ReceiveRequest.create(reason ? { rejected: [{ deliveryId, reason }] } : { acknowledged: [deliveryId] }));
  }

  #cutLink(): void {
    this.#link?.cancel();
    this.#link = undefined;
  }

  #exchange<Name extends Method>(method: Name, secret: string, request): Promise<Response<Name>[]> {
    return new Promise((resolve, reject) => {
      const responses = [];
      const call = this.#transport.open<Method>(method, secret, {
        received: (response) => responses.push(response),
        drained() {},
        ended: (error) => (error ? reject(error) : resolve(responses)),
      });
      call.send(BrokerServiceDefinition.methods[method as Method].requestType.create(request));
      call.finish();
    });
  }
}
