import { deferred } from "../../async/deferred.ts";
import { asBrokerError, BrokerError, isRetryable } from "../../errors/broker-error.ts";
import type { SubscribeResponse } from "../../generated/blastermq/v1/broker.js";
import { mustBe, optionalText } from "./checks.ts";
import { type Connection, clientClosed } from "./connection.ts";
import { HandlerConsumer, LoopConsumer, type UpdateHandler } from "./consumer.ts";
import { ADDRESSED, type Update } from "./delivery.ts";
import type { Link } from "./link.ts";
import type { ErrorListener } from "./options.ts";
import type { Router } from "./router.ts";
import { afterThisTurn } from "./runtime.ts";
import { type Selector, sameSelector, selectorToWire } from "./selection.ts";
import {
  type CheckedSubscribe,
  defaultId,
  IF_SUBSCRIBED,
  type SubscribeOptions,
  subscribeToWire,
} from "./subscribe-options.ts";

/** Without a handler, iterate it. An update is acknowledged when the loop asks for the next one or is left. */
export interface Subscription extends AsyncIterable<Update> {
  readonly id: string;
  /** The session had this subscription already, so there is no initial update unless it was replaced. */
  readonly resumed: boolean;
  /** Resolves when this client gets no more of it: it was unsubscribed, its one topic erased, or the client closed. */
  readonly ended: Promise<void>;
  unsubscribe(): Promise<void>;
}

/** One subscription by its id, or all of the session's with a selector. */
export type UnsubscribeTarget = Selector | { readonly id: string };

class Registration {
  /** What makes the subscription again. */
  request: CheckedSubscribe;
  handled = false;
  readonly ended = deferred();
  /** The secret of the session in which the broker has it. Undefined until the first answer. */
  confirmedIn: string | undefined;
  /** An earlier subscription may have had this id, and left the notice of its end in the queue. */
  mayHavePredecessor = false;
  loop: LoopConsumer | undefined;
  end: { readonly error: BrokerError | undefined } | undefined;

  constructor(request: CheckedSubscribe) {
    this.request = { ...request, ifSubscribed: IF_SUBSCRIBED.add };
  }

  get id(): string {
    return this.request.subscriptionId;
  }

  confirm({ login }: Link, idWasUsed: boolean): void {
    this.mayHavePredecessor = login.resumed || this.confirmedIn !== undefined || idWasUsed;
    this.confirmedIn = login.secret;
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
    const asked = subscribeToWire(options);
    const consumer = handler === undefined ? undefined : this.#consumerOf(handler);
    const request = { ...asked, subscriptionId: this.#idFor(asked) };
    // The first update may arrive before the answer, and waits until the caller has the subscription in hand. It keeps
    // its place among the handler's other updates.
    const letThrough = consumer?.holdBack(request.subscriptionId);
    let registration = this.#register(request, consumer);
    try {
      const { subscriptionId, resumed } = await this.#connection.insist(async (link) => {
        const response = await this.#confirm(registration, link, request);
        if (link.intact && response.subscriptionId !== registration.id) {
          registration = this.#adopt(registration, { ...request, subscriptionId: response.subscriptionId }, link);
        }
        return response;
      });
      if (consumer !== undefined) this.#attach(registration, consumer);
      return {
        id: subscriptionId,
        resumed,
        ended: registration.ended.promise,
        unsubscribe: async () => {
          // The id may be another subscription's by now.
          if (this.#registrations.get(subscriptionId) === registration) await this.unsubscribe({ id: subscriptionId });
        },
        [Symbol.asyncIterator]: () => this.#loopOver(registration),
      };
    } catch (error) {
      this.#forget(registration, asBrokerError(error));
      throw error;
    } finally {
      if (letThrough !== undefined) afterThisTurn(letThrough);
    }
  }

  receive(handler: UpdateHandler): void {
    if (this.#stopped) throw clientClosed();
    this.#router.setCatchAll(this.#consumerOf(handler));
  }

  receiveAddressed(handler: UpdateHandler): void {
    if (this.#stopped) throw clientClosed();
    this.#router.claim(ADDRESSED, this.#consumerOf(handler));
  }

  async unsubscribe(which: UnsubscribeTarget): Promise<string[]> {
    const target =
      typeof which === "object" && which !== null && "id" in which
        ? { $case: "subscriptionId" as const, value: optionalText("id", which.id) }
        : { $case: "selector" as const, value: selectorToWire(which) };
    // The broker does not list them again if its first answer was lost.
    const own = [...this.#registrations.values()].filter(
      ({ id, request, confirmedIn }) =>
        confirmedIn !== undefined &&
        (target.$case === "selector" ? sameSelector(request.selector, target.value) : id === target.value),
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
      const { confirmedIn, request } = registration;
      if (confirmedIn === undefined || (confirmedIn === link.login.secret && !request.options?.transient)) continue;
      try {
        await this.#confirm(registration, link, request);
      } catch (error) {
        if (!link.intact || isRetryable(error)) throw error;
        this.#fail(registration, error);
      }
    }
  }

  /** The application has dealt with the notice that the topic was erased. */
  erased(id: string): void {
    const registration = this.#registrations.get(id);
    if (registration?.request.selector.by.$case !== "topic" || this.#stopped) return;
    if (!registration.mayHavePredecessor) this.#forget(registration);
    else this.#endUnlessAlive(registration).catch((error) => this.#fail(registration, error));
  }

  /** Takes no new subscriptions, and ends the loops: by throwing, if there is an error. */
  stop(error?: BrokerError): void {
    this.#stopped = true;
    for (const registration of this.#registrations.values()) registration.finish(error);
  }

  #idFor({ subscriptionId, selector, ifSubscribed }: CheckedSubscribe): string {
    const holder = this.#registrations.get(subscriptionId);
    // If the broker is going to answer with the holder, any free id will do for asking.
    if (holder !== undefined && !(ifSubscribed && sameSelector(holder.request.selector, selector))) {
      const message = `this client already has a subscription with the id ${subscriptionId}`;
      throw new BrokerError("user.subscribe.id", message);
    }
    const first = subscriptionId || defaultId(selector);
    let id = first;
    for (let number = 2; this.#registrations.has(id); number++) id = `${first}#${number}`;
    return id;
  }

  #register(request: CheckedSubscribe, consumer?: HandlerConsumer): Registration {
    const registration = new Registration(request);
    this.#registrations.set(registration.id, registration);
    this.#router.claim(registration.id, consumer);
    return registration;
  }

  /** The broker has answered with a subscription that the session had under another id. */
  #adopt(unused: Registration, request: CheckedSubscribe, link: Link): Registration {
    if (this.#stopped) throw clientClosed();
    this.#registrations.delete(unused.id);
    this.#router.release(unused.id, false);
    const registration = this.#registrations.get(request.subscriptionId) ?? this.#register(request);
    if (request.ifSubscribed === IF_SUBSCRIBED.replace) {
      registration.request = { ...request, ifSubscribed: IF_SUBSCRIBED.add };
    }
    registration.confirm(link, true);
    return registration;
  }

  #attach(registration: Registration, consumer: HandlerConsumer): void {
    registration.handled = true;
    registration.loop?.end();
    afterThisTurn(() => registration.end ?? this.#router.claim(registration.id, consumer));
  }

  #consumerOf(handler: UpdateHandler): HandlerConsumer {
    if (typeof handler !== "function") throw mustBe("the handler", "a function", handler);
    const consumer = this.#consumers.get(handler) ?? new HandlerConsumer(handler, this.#report);
    this.#consumers.set(handler, consumer);
    return consumer;
  }

  async #confirm(registration: Registration, link: Link, request: CheckedSubscribe): Promise<SubscribeResponse> {
    const response = await link.call("subscribe", request);
    if (response.subscriptionId === registration.id) registration.confirm(link, this.#router.hasEnded(registration.id));
    return response;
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
