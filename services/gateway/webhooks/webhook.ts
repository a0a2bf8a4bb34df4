import { createHash } from "node:crypto";
import { deferred } from "../../../lib/async/deferred.ts";
import { type Backoff, backoffMs, pause, retry } from "../../../lib/async/retry.ts";
import { hasCode, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { ReceiveRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Log } from "../../../lib/service/service.ts";
import type { Recipient } from "../callbacks/server.ts";
import type { Link } from "../links/link.ts";
import type { Verbs } from "../verbs.ts";
import { type Outcome, Receiver } from "./receiver.ts";

const WHILE_AWAY: Backoff = { firstMs: 500, maxMs: 30_000 };
/** What has left dispatch can no longer be paused, expired or overtaken. */
const ONE_AT_A_TIME: ReceiveRequest = { credit: { messages: 1, bytes: 0 }, acknowledged: [], rejected: [] };

export interface WebhookParts {
  readonly verbs: Verbs;
  readonly log: Log;
}

/** One login's webhook, for as long as this gateway serves it. It is the client of the session's link. */
export class Webhook {
  readonly #parts: WebhookParts;
  readonly #recipient: Recipient;
  readonly #receiver: Receiver;
  readonly #dismissal = new AbortController();
  /** Since the receiver last answered. */
  #failures = 0;

  constructor(parts: WebhookParts, recipient: Recipient, timeoutMs: number) {
    this.#parts = parts;
    this.#recipient = recipient;
    this.#receiver = new Receiver(recipient.callback, timeoutMs);
  }

  get loginId(): string {
    return this.#recipient.callback.loginId;
  }

  /** Closes the link, and leaves the session as it is. */
  dismiss(): void {
    this.#dismissal.abort();
  }

  /** Never fails. */
  async run(): Promise<void> {
    const { verbs, log } = this.#parts;
    const { session } = this.#recipient;
    const { signal } = this.#dismissal;
    const unwatch = verbs.callers.watch(session, () => this.dismiss());
    while (!signal.aborted) {
      try {
        if (await this.#isWanted()) await this.#holdLink();
      } catch (error) {
        if (hasCode(error, "user.connect.superseded") || hasCode(error, "user.security.authentication.accessDenied"))
          break;
        log.debug({ session: session.name }, `the webhook's link broke: ${messageOf(error)}`);
        await pause(backoffMs(++this.#failures, WHILE_AWAY), signal);
      }
    }
    unwatch();
    this.#receiver.release();
  }

  /**
   * Delivers until the receiver has been found away and waited for. Leaving the link in good order then puts the update
   * back with all its attempts, and the queue chooses anew what comes first.
   */
  async #holdLink(): Promise<void> {
    const waiting: Delivery[] = [];
    const over = new AbortController();
    let news = deferred();
    const outlet = {
      open() {},
      send(deliveries: readonly Delivery[]) {
        waiting.push(...deliveries);
        news.resolve();
        return true;
      },
    };
    const { link, finished } = await this.#parts.verbs.links.open(this.#recipient.secret, outlet);
    const end = (): void => {
      over.abort();
      news.resolve();
    };
    finished.then(end, end);
    this.#dismissal.signal.addEventListener("abort", end);
    try {
      link.settle(ONE_AT_A_TIME);
      while (!over.signal.aborted && !this.#dismissal.signal.aborted) {
        const delivery = waiting.shift();
        news = deferred();
        if (delivery === undefined) await news.promise;
        else if (!(await this.#isWanted()) || !(await this.#deliver(delivery, link, over.signal))) break;
      }
    } finally {
      this.#dismissal.signal.removeEventListener("abort", end);
      link.leave();
      await finished;
    }
  }

  /** Whether the receiver has given its verdict. */
  async #deliver(delivery: Delivery, link: Link, over: AbortSignal): Promise<boolean> {
    const outcome = await this.#post(delivery, over);
    if (over.aborted && outcome.kind !== "taken") return false;
    if (outcome.kind === "away") {
      const level = this.#failures++ === 0 ? "warn" : "debug";
      this.#parts.log[level]({ session: this.#recipient.session.name }, `${outcome.reason}; its updates will wait`);
      await pause(backoffMs(this.#failures, WHILE_AWAY), over);
      return false;
    }
    this.#failures = 0;
    const { id: deliveryId, oneway } = delivery;
    link.settle(
      outcome.kind === "taken" || oneway
        ? { ...ONE_AT_A_TIME, acknowledged: [deliveryId] }
        : { ...ONE_AT_A_TIME, rejected: [{ deliveryId, reason: outcome.reason, retry: outcome.kind === "failed" }] },
    );
    return true;
  }

  async #post(delivery: Delivery, over: AbortSignal): Promise<Outcome> {
    // Loading it takes a tenth of a second, which a broker without webhooks is spared.
    const { updateToJson } = await import("../http/json/write.ts");
    const update = updateToJson(delivery);
    const { id: messageId } = update.message as { id: string };
    const identity = [this.#recipient.session.incarnation, delivery.subscriptionId, delivery.kind, messageId];
    const id = createHash("sha256").update(JSON.stringify(identity)).digest("hex").slice(0, 32);
    return this.#receiver.post(id, Buffer.from(JSON.stringify(update)), over);
  }

  /** A later login, at any gateway, may have replaced the webhook without opening a link. That dismisses this. */
  async #isWanted(): Promise<boolean> {
    const { signal } = this.#dismissal;
    const { callback } = await retry(() => this.#parts.verbs.callers.authorize(this.#recipient.secret), { signal });
    if (callback?.loginId !== this.loginId) this.dismiss();
    return !signal.aborted;
  }
}
