import { deferred } from "../async/deferred.ts";
import { mustBe } from "../client/core/checks.ts";
import type { Connection } from "../client/core/connection.ts";
import type { UpdateHandler } from "../client/core/consumer.ts";
import type { Update } from "../client/core/delivery.ts";
import type { Link } from "../client/core/link.ts";
import type { ErrorListener } from "../client/core/options.ts";
import { defaultId, type SubscribeOptions } from "../client/core/subscribe-options.ts";
import type { Subscription, UnsubscribeTarget } from "../client/core/subscriptions.ts";
import { BrokerError, isRetryable } from "../errors/broker-error.ts";
import type { SubscribeResponse, UnsubscribeResponse } from "../generated/blastermq/v1/broker.js";
import type { Inbox, Route } from "./inbox.ts";
import { call, type SelectorFields, stringify, withSelector } from "./json.ts";

interface Request {
  readonly selector: SelectorFields;
  readonly subscriptionId: string;
  readonly initial: object | undefined;
  readonly options: { readonly transient?: boolean };
}

interface Registration extends Route {
  /** What makes the subscription again. */
  request: Request;
  /** The secret of the session in which the broker has it. */
  confirmedIn?: string;
  /** Fires when this client gets no more of it, with the error as its reason, or with null. */
  readonly end: AbortController;
}

/** The subscriptions that this client has made, which it makes again if their session is lost. */
export class Subscriptions {
  readonly #connection: Connection;
  readonly #inbox: Inbox;
  readonly #report: ErrorListener;
  readonly #byId = new Map<string, Registration>();

  constructor(connection: Connection, inbox: Inbox, report: ErrorListener) {
    this.#connection = connection;
    this.#inbox = inbox;
    this.#report = report;
  }

  async subscribe(given: SubscribeOptions, handler: UpdateHandler | undefined): Promise<Subscription> {
    const { selector, id: wanted, initial, ifSubscribed = "add", ...options } = withSelector(given);
    const [$case, value] = Object.entries(selector).find(([, text]) => typeof text === "string") ?? [];
    if (!value) throw mustBe("the selector", "a topic, wildcard, xpath or domain", value);
    if (wanted && ifSubscribed === "add" && this.#byId.has(wanted)) {
      throw new BrokerError("user.subscribe.id", `this client already has a subscription with the id ${wanted}`);
    }
    const first = wanted || defaultId({ by: { $case: $case as "topic", value } });
    let subscriptionId = first;
    for (let number = 2; this.#byId.has(subscriptionId); number++) subscriptionId = `${first}#${number}`;
    const request = { selector, subscriptionId, initial, options };
    const asked = ifSubscribed === "add" ? request : { ...request, ifSubscribed };
    let registration = this.#register(request);
    registration.handler = handler;
    try {
      const [{ subscriptionId: id, resumed }, { secret }] = await this.#connection.insist(
        async (link) => [await call<SubscribeResponse>(link, "subscribe", asked), link.login] as const,
      );
      if (id !== subscriptionId) {
        // The broker has answered with a subscription that the session had under another id.
        this.#forget(registration, null);
        const renamed = { ...request, subscriptionId: id };
        registration = this.#byId.get(id) ?? this.#register(renamed);
        registration.handler = handler ?? registration.handler;
        if (ifSubscribed === "replace") registration.request = renamed;
      }
      registration.confirmedIn = secret;
      const { signal } = registration.end;
      // The first update waits until the caller has the subscription in hand.
      setTimeout(() => {
        registration.heldBack = false;
        this.#inbox.wake();
      });
      return {
        id,
        resumed,
        ended: new Promise((resolve) =>
          signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve()),
        ),
        unsubscribe: async () => void (signal.aborted || (await this.unsubscribe({ id }))),
        [Symbol.asyncIterator]: () => this.#loopOver(registration),
      };
    } catch (error) {
      this.#forget(registration, error);
      throw error;
    }
  }

  async unsubscribe(target: UnsubscribeTarget): Promise<string[]> {
    const { selector, id } = withSelector(target as { id?: string });
    // The broker does not list them again if its first answer was lost.
    const own = [...this.#byId].filter(
      ([key, { request, confirmedIn }]) =>
        confirmedIn && (id ? id === key : stringify(request.selector) === stringify(selector)),
    );
    const { subscriptionIds } = await this.#connection.insist((link) =>
      call<UnsubscribeResponse>(link, "unsubscribe", id ? { subscriptionId: id } : { selector }),
    );
    const ids = [...new Set([...subscriptionIds, ...own.map(([key]) => key)])];
    for (const ended of ids) {
      this.#inbox.ended.set(ended, true);
      this.#forget(this.#byId.get(ended), null);
    }
    return ids;
  }

  /** Subscribes again to whatever the link's session does not have. */
  async restore(link: Link): Promise<void> {
    const { secret } = link.login;
    for (const registration of this.#byId.values()) {
      const { confirmedIn, request } = registration;
      if (!confirmedIn || (confirmedIn === secret && !request.options.transient)) continue;
      try {
        await call(link, "subscribe", request);
        registration.confirmedIn = secret;
      } catch (error) {
        if (!link.intact || isRetryable(error)) throw error;
        this.#forget(registration, error);
        this.#report(error as BrokerError);
      }
    }
  }

  /** Ends the loops: by throwing, if there is an error. */
  stop(error: BrokerError | undefined): void {
    for (const registration of this.#byId.values()) this.#forget(registration, error ?? null);
  }

  #register(request: Request): Registration {
    const erased = (): void => void (request.selector.topic && this.#endUnlessAlive(request).catch(() => {}));
    const registration = { request, heldBack: true, end: new AbortController(), erased };
    this.#byId.set(request.subscriptionId, registration);
    this.#inbox.routes.set(request.subscriptionId, registration);
    return registration;
  }

  /** The notice may be of an earlier subscription with this id, and subscribing again is the only way to ask. */
  async #endUnlessAlive({ subscriptionId: id }: Request): Promise<void> {
    const request = this.#byId.get(id)?.request;
    if (!request) return;
    const { resumed } = await this.#connection.insist((link) =>
      call<SubscribeResponse>(link, "subscribe", { ...request, initial: { count: 0 } }),
    );
    if (!resumed) await this.unsubscribe({ id });
  }

  #forget(registration: Registration | undefined, reason: unknown): void {
    if (registration && !registration.end.signal.aborted) {
      this.#byId.delete(registration.request.subscriptionId);
      this.#inbox.routes.delete(registration.request.subscriptionId);
      registration.end.abort(reason);
    }
    this.#inbox.wake();
  }

  /** To the inbox a loop is a handler, which returns when the loop comes back. */
  async *#loopOver(registration: Registration): AsyncIterator<Update> {
    const { handler, request, end } = registration;
    if (handler) throw mustBe("the subscription", "without a consumer", request.subscriptionId);
    let [offer, done] = [deferred<Update | undefined>(), deferred()];
    end.signal.onabort = () => offer.resolve(undefined);
    registration.handler = (update) => {
      offer.resolve(update);
      return done.promise;
    };
    this.#inbox.wake();
    try {
      for (let update: Update | undefined; !end.signal.aborted; [offer, done] = [deferred(), deferred()]) {
        update = await offer.promise;
        if (update) yield update;
        done.resolve();
      }
      if (end.signal.reason) throw end.signal.reason;
    } finally {
      registration.handler = undefined;
      done.resolve();
    }
  }
}
