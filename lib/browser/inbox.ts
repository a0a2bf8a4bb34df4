import { deferred } from "../async/deferred.ts";
import { MAX_UINT32, optionalNumber } from "../client/core/checks.ts";
import type { UpdateHandler } from "../client/core/consumer.ts";
import type { Update } from "../client/core/delivery.ts";
import type { Link } from "../client/core/link.ts";
import { type ErrorListener, MAX_CREDIT } from "../client/core/options.ts";
import type { Call } from "../client/core/transport.ts";
import { Recent } from "../collections/recent.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { ReceiveRequest } from "../generated/blastermq/v1/broker.js";
import { noConnection } from "./gateway.ts";
import { type JsonUpdate, messageFrom } from "./json.ts";

/** Where the updates of one subscription go. */
export interface Route {
  /** Without one they wait. */
  handler?: UpdateHandler | undefined;
  /** They wait too, and so do the handler's later updates. */
  heldBack?: boolean;
  /** The handler has dealt with the notice that a topic was erased. */
  erased?(): void;
}

type Verdict = Partial<ReceiveRequest>;

/** An update that the application has had. */
interface Seen {
  /** The link that brought it last. */
  call: Call<"receive"> | undefined;
  verdict?: Verdict;
}

const MAX_CREDIT_BYTES = 32 * 1024 * 1024;
const MAX_REASON_LENGTH = 1024;
const REMEMBERED = 1000;

/** The receiving side of the link: it grants credit, hands each update over once, and returns the verdicts. */
export class Inbox {
  /** By subscription id. Whoever changes these three calls `wake`. */
  readonly routes = new Map<string, Route>();
  readonly ended = new Recent<string, true>(REMEMBERED);
  readonly catchAll: Route = {};
  readonly #prefetch: number;
  readonly #report: ErrorListener;
  readonly #seen: Recent<string, Seen>;
  readonly #running = new Map<UpdateHandler, Promise<void>>();
  #waiting: JsonUpdate[] = [];
  #call: Call<"receive"> | undefined;
  #callEnded = deferred();
  #credit = 0;
  #stopped = false;

  constructor(prefetch: number, report: ErrorListener) {
    this.#prefetch = prefetch;
    this.#report = report;
    this.#seen = new Recent(REMEMBERED + prefetch);
  }

  /** Resolves when the broker has made this the session's link, or the link has broken. */
  open(link: Link): Promise<void> {
    const up = deferred();
    const ended = deferred();
    const call = link.open("receive", {
      received: ({ updates }) => {
        if (this.#call !== call) {
          stopTimer();
          up.resolve();
          this.#call = call;
          this.#credit = 0;
          // The others come again, and something more urgent may be ahead of them by now.
          this.#waiting = this.#waiting.filter(({ oneway }) => oneway);
        }
        for (const update of updates) this.#arrive(update as unknown as JsonUpdate);
        this.wake();
      },
      drained() {},
      ended: (error) => {
        if (error || !this.#stopped) link.break(error ?? noConnection("the broker ended the link"));
        this.#call = undefined;
        stopTimer();
        up.resolve();
        ended.resolve();
      },
    });
    const stopTimer = link.expectAnswer((error) => link.break(error));
    this.#callEnded = ended;
    return up.promise;
  }

  /** Hands over nothing more. Resolves when the running handlers have ended. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#running.values());
  }

  /** Resolves once the broker has applied every verdict, or the link has broken. */
  async finish(): Promise<void> {
    this.#call?.finish();
    if (this.#call) await this.#callEnded.promise;
  }

  /** Gives each idle handler its oldest update. */
  wake(): void {
    if (this.#stopped) return;
    const blocked = new Set<UpdateHandler>();
    let [parked, oneway] = [0, 0];
    this.#waiting = this.#waiting.filter((update) => {
      const id = update.subscriptionId;
      const route = this.routes.get(id) ?? this.catchAll;
      const { handler } = route;
      if (!handler && route === this.catchAll && this.ended.get(id)) {
        // Parked, it would take up credit for ever.
        this.#send(rejection(update, `the subscription ${id} had ended`));
        return false;
      }
      if (!handler) parked++;
      else if (route.heldBack) blocked.add(handler);
      else if (!blocked.has(handler) && !this.#running.has(handler)) {
        this.#running.set(handler, this.#handOver(update, handler, route));
        return false;
      }
      if (update.oneway) oneway++;
      return true;
    });
    // The broker counts what is parked against the credit, and what is oneway not.
    const isReady = [this.catchAll, ...this.routes.values()].some(({ handler }) => handler);
    const room = Math.min(this.#prefetch + parked, MAX_CREDIT);
    const messages = isReady && oneway < room ? room : 0;
    if (messages !== this.#credit) this.#send({ credit: { messages, bytes: parked && MAX_CREDIT_BYTES } });
    this.#credit = messages;
  }

  #arrive(update: JsonUpdate): void {
    const earlier = update.redelivered && this.#seen.get(keyOf(update));
    if (earlier && !earlier.verdict?.rejected?.[0]?.retry) {
      earlier.call = this.#call;
      if (earlier.verdict) this.#send(earlier.verdict);
    } else if (/^(published|initial|erased|addressed)$/.test(update.kind)) {
      this.#waiting.push(update);
    } else {
      this.#send({ acknowledged: [update.deliveryId] });
    }
  }

  async #handOver(json: JsonUpdate, handler: UpdateHandler, route: Route): Promise<void> {
    const { deliveryId, failedAttempts, message, ...facts } = json;
    const seen: Seen = { call: this.#call };
    this.#seen.set(keyOf(json), seen);
    const settle = (verdict: Verdict): void => {
      if (!seen.verdict && !json.oneway) seen.call?.send(verdict as ReceiveRequest);
      seen.verdict ??= verdict;
    };
    const update: Update = {
      ...messageFrom(message),
      ...facts,
      attempt: failedAttempts + 1,
      reject: (reason) => settle(rejection(json, reason)),
      retry: (reason, options) => settle(rejection(json, reason, true, options?.afterMs)),
    };
    try {
      // Not at once, or a handler that subscribes would come back into `wake`.
      await Promise.resolve(update).then(handler);
      settle({ acknowledged: [deliveryId] });
    } catch (cause) {
      // A failure during shutdown says little about the update, which the next client gets again.
      if (this.#stopped) return;
      update.retry(messageOf(cause));
      const text = `the handler failed on an update of ${update.topic}: ${messageOf(cause)}`;
      this.#report(new BrokerError("user.update.error", text, { cause }), update);
    }
    if (update.kind === "erased") route.erased?.();
    this.#running.delete(handler);
    this.wake();
  }

  #send(request: Verdict): void {
    this.#call?.send(request as ReceiveRequest);
  }
}

/** A delivery id may be used again in another life of the session. */
function keyOf({ deliveryId, message }: JsonUpdate): string {
  return `${deliveryId} ${message.id}`;
}

function rejection({ deliveryId }: JsonUpdate, why: string, retry = false, retryAfterMs?: number): Verdict {
  // The gateway would refuse half of a surrogate pair, and with it the link.
  const reason = `${why}`.slice(0, MAX_REASON_LENGTH).replace(/\p{Cs}/gu, "");
  return {
    rejected: [{ deliveryId, reason, retry, retryAfterMs: optionalNumber("afterMs", retryAfterMs, 0, MAX_UINT32) }],
  };
}
