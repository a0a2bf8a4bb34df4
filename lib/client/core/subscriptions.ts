import { deferred } from "../../async/deferred.ts";
import { asBrokerError, BrokerError, isRetryable } from "../../errors/broker-error.ts";
import type { SubscribeRequest, UnsubscribeRequest } from "../../generated/blastermq/v1/broker.js";
import { illegal, optionalText } from "./checks.ts";
import { type Connection, clientClosed } from "./connection.ts";
import { HandlerConsumer, LoopConsumer, type UpdateHandler } from "./consumer.ts";
import type { Update } from "./delivery.ts";
import type { Link } from "./link.ts";
import type { ErrorListener } from "./options.ts";
import type { Router } from "./router.ts";
import { afterThisTurn } from "./runtime.ts";
import { type HistoryRange, rangeToWire, type Selector, selectorToWire } from "./selection.ts";

export interface SubscribeOptions extends Selector {
  /** Names the subscription within its session. Default: the topic's name, then `topic#2` and so on. */
  readonly id?: string;
  /** What the subscription takes from the history as it begins. Default: the newest message. */
  readonly initial?: HistoryRange;
}

/** Without a handler, iterate it. An update is acknowledged when the loop asks for the next one or is left. */
export interface Subscription extends AsyncIterable<Update> {
  readonly id: string;
  /** The session had this subscription already, so there is no initial update. */
  readonly resumed: boolean;
  /** Resolves when this client gets no more of it: it was unsubscribed, its topic erased, or the client closed. */
  readonly ended: Promise<void>;
  unsubscribe(): Promise<void>;
}

/** One subscription by its id, or all of the session's on a topic. */
export type UnsubscribeTarget = Selector | { readonly id: string };

class Registration {
  readonly topic: string;
  readonly request: SubscribeRequest;
  readonly handled: boolean;
  readonly ended = deferred();
  /** The secret of the session in which the broker has it. Undefined until the first answer. */
  confirmedIn: string | undefined;
  /** An earlier subscription may have had this id, and left the notice of its end in the queue. */
  mayHavePredecessor = false;
  loop: LoopConsumer | undefined;
  end: { readonly error: BrokerError | undefined } | undefined;

  constructor(topic: string, request: SubscribeRequest, handled: boolean) {
    this.topic = topic;
    this.request = request;
    this.handled = handled;
  }

  get id(): string {
    return this.request.subscriptionId;
  }

  finish(error?: BrokerError): void {
    this.end ??= { error };
    this.loop?.end(error);
    this.ended.resolve();
  }
}

/** The subscriptions that this client has made, which it makes again if their session is lost. */
export class Subscriptions {
  readonly #connection: Connection;
  readonly #router: Router;
  readonly #report: ErrorListener;
  readonly #registrations = new Map<string, Registration>();
  /** A function that serves several subscriptions still gets one update at a time, in the queue's order. */
  readonly #consumers = new WeakMap<UpdateHandler, HandlerConsumer>();
  #stopped = false;

  constructor(connection: Connection, router: Router, report: ErrorListener) {
    this.#connection = connection;
    this.#router = router;
    this.#report = report;
  }

  async subscribe(options: SubscribeOptions, handler: UpdateHandler | undefined): Promise<Subscription> {
    if (this.#stopped) throw clientClosed();
    const selector = selectorToWire(options);
    const id = optionalText("id", options.id) || this.#freeId(options.topic);
    const request = { selector, subscriptionId: id, initial: rangeToWire("initial", options.initial) };
    const consumer = handler === undefined ? undefined : this.#consumerOf(handler);
    if (this.#registrations.has(id)) {
      throw new BrokerError("user.subscribe.id", `this client already has a subscription with the id ${id}`);
    }
    const registration = new Registration(options.topic, request, consumer !== undefined);
    this.#registrations.set(id, registration);
    // The first update may arrive before the answer, and waits until the caller has the subscription in hand.
    this.#router.claim(id, undefined);
    try {
      const resumed = await this.#connection.insist((link) => this.#confirm(registration, link));
      if (consumer !== undefined) afterThisTurn(() => registration.end ?? this.#router.claim(id, consumer));
      return {
        id,
        resumed,
        ended: registration.ended.promise,
        unsubscribe: async () => {
          // The id may be another subscription's by now.
          if (this.#registrations.get(id) === registration) await this.unsubscribe({ id });
        },
        [Symbol.asyncIterator]: () => this.#loopOver(registration),
      };
    } catch (error) {
      this.#forget(registration, asBrokerError(error));
      throw error;
    }
  }

  receive(handler: UpdateHandler): void {
    if (this.#stopped) throw clientClosed();
    this.#router.setCatchAll(this.#consumerOf(handler));
  }

  async unsubscribe(which: UnsubscribeTarget): Promise<string[]> {
    const target: UnsubscribeRequest["target"] =
      typeof which === "object" && which !== null && "id" in which
        ? { $case: "subscriptionId", value: optionalText("id", which.id) }
        : { $case: "selector", value: selectorToWire(which) };
    // The broker does not list them again if its first answer was lost.
    const own = [...this.#registrations.values()].filter(
      ({ id, topic, confirmedIn }) =>
        confirmedIn !== undefined && ("id" in which ? id === which.id : topic === which.topic),
    );
    const { subscriptionIds } = await this.#connection.insist((link) => link.call("unsubscribe", { target }));
    const ids = new Set([...subscriptionIds, ...own.filter(({ end }) => end === undefined).map(({ id }) => id)]);
    for (const id of ids) {
      const registration = this.#registrations.get(id);
      if (registration === undefined) this.#router.release(id, true);
      else this.#forget(registration);
    }
    return [...ids];
  }

  /** Subscribes again to whatever the link's session does not have. */
  async restore(link: Link): Promise<void> {
    for (const registration of [...this.#registrations.values()]) {
      if (registration.confirmedIn === undefined || registration.confirmedIn === link.login.secret) continue;
      try {
        await this.#confirm(registration, link);
      } catch (error) {
        if (!link.intact || isRetryable(error)) throw error;
        this.#fail(registration, error);
      }
    }
  }

  /** The application has dealt with the notice that the topic was erased. */
  erased(id: string): void {
    const registration = this.#registrations.get(id);
    if (registration === undefined || this.#stopped) return;
    if (!registration.mayHavePredecessor) this.#forget(registration);
    else this.#endUnlessAlive(registration).catch((error) => this.#fail(registration, error));
  }

  /** Takes no new subscriptions, and ends the loops: by throwing, if there is an error. */
  stop(error?: BrokerError): void {
    this.#stopped = true;
    for (const registration of this.#registrations.values()) registration.finish(error);
  }

  #freeId(topic: string): string {
    let id = topic;
    for (let number = 2; this.#registrations.has(id); number++) id = `${topic}#${number}`;
    return id;
  }

  #consumerOf(handler: UpdateHandler): HandlerConsumer {
    if (typeof handler !== "function") throw illegal("the handler", "a function", handler);
    const consumer = this.#consumers.get(handler) ?? new HandlerConsumer(handler, this.#report);
    this.#consumers.set(handler, consumer);
    return consumer;
  }

  async #confirm(registration: Registration, link: Link): Promise<boolean> {
    const { resumed } = await link.call("subscribe", registration.request);
    registration.mayHavePredecessor =
      link.login.resumed || registration.confirmedIn !== undefined || this.#router.hasEnded(registration.id);
    registration.confirmedIn = link.login.secret;
    return resumed;
  }

  /** Subscribing again is the only way to ask the broker whether a subscription exists. */
  async #endUnlessAlive(registration: Registration): Promise<void> {
    const request = { ...registration.request, initial: { count: 0, oldestFirst: false } };
    const { resumed } = await this.#connection.insist((link) => link.call("subscribe", request));
    if (!resumed) await this.unsubscribe({ id: registration.id });
  }

  #loopOver(registration: Registration): AsyncIterator<Update> {
    if (registration.handled || registration.loop !== undefined) {
      throw new BrokerError("user.illegalArgument", `the subscription ${registration.id} has a consumer already`);
    }
    const loop = new LoopConsumer(() => {
      registration.loop = undefined;
      this.#router.claim(registration.id, undefined);
    });
    if (registration.end !== undefined) {
      loop.end(registration.end.error);
    } else {
      registration.loop = loop;
      this.#router.claim(registration.id, loop);
    }
    return loop;
  }

  #fail(registration: Registration, cause: unknown): void {
    if (registration.end !== undefined) return;
    const { code, message } = asBrokerError(cause);
    const error = new BrokerError(code, `the subscription ${registration.id} has ended: ${message}`, { cause });
    this.#forget(registration, error);
    this.#report(error);
  }

  /** After an error the broker may still have the subscription, so its updates are kept. */
  #forget(registration: Registration, error?: BrokerError): void {
    if (registration.end !== undefined) return;
    this.#registrations.delete(registration.id);
    registration.finish(error);
    this.#router.release(registration.id, error === undefined);
  }
}
