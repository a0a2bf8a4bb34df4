import { deferred } from "../../../../lib/async/deferred.ts";
import { asBrokerError, type BrokerError, sessionEnded } from "../../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Credit } from "../../../../lib/generated/blastermq/v1/broker.js";
import type { LinkOpened, SettleRequest } from "../../../../lib/generated/blastermq/v1/http.js";
import type { Link, Outlet } from "../../links/link.ts";
import type { Verbs } from "../../verbs.ts";
import { updateToJson } from "../json/write.ts";

/** `close` and `failure` are a link's last. */
export interface PushEvent {
  readonly event: "open" | "update" | "heartbeat" | "close" | "failure";
  readonly data: object;
}

/**
 * A link whose client reads it as events, over whichever transport. An update becomes JSON only as it is read, and
 * dispatch hears of no settlement while any is unread, so a reader that stalls holds no more than its credit.
 */
export class PushedLink implements Outlet {
  /** Never fails. */
  readonly finished: Promise<void>;
  readonly #description: LinkOpened;
  /** Resolves with the error if the link ends before it is up. */
  readonly #opened = deferred<BrokerError | undefined>();
  #link: Link | undefined;
  #unread: Delivery[] = [];
  #news = deferred();
  #leaving: { readonly cause: BrokerError | undefined; readonly broken: boolean } | undefined;
  #last: PushEvent | undefined;

  constructor(verbs: Verbs, secret: string, credit: Credit, description: LinkOpened) {
    this.#description = description;
    this.finished = this.#serve(verbs, secret, credit).then(
      () => this.#end(this.#leaving?.cause),
      (error) => this.#end(asBrokerError(error)),
    );
  }

  /** Fails if the link cannot be opened. */
  async up(): Promise<void> {
    const error = await this.#opened.promise;
    if (error !== undefined) throw error;
  }

  open(): void {
    this.#opened.resolve(undefined);
  }

  send(deliveries: readonly Delivery[]): boolean {
    this.#unread = this.#unread.concat(deliveries);
    this.#news.resolve();
    return false;
  }

  settle(request: SettleRequest): void {
    this.#link?.settle(request);
    if (request.close) this.leave();
  }

  /** What the client has acknowledged is applied first. `broken`: it has vanished, so what it had counts as failed. */
  leave(cause?: BrokerError, broken = false): void {
    this.#leaving ??= { cause, broken };
    this.#link?.leave(broken);
  }

  async *events(): AsyncIterable<PushEvent> {
    if ((await this.#opened.promise) === undefined) yield { event: "open", data: this.#description };
    while (this.#last === undefined) {
      if (this.#unread.length > 0) yield* this.#updates();
      else if (await this.#staysQuiet()) yield { event: "heartbeat", data: {} };
    }
    yield this.#last;
  }

  *#updates(): Iterable<PushEvent> {
    const deliveries = this.#unread.splice(0).reverse();
    for (let next = deliveries.pop(); next !== undefined && !this.#leaving; next = deliveries.pop()) {
      if (next.oneway) this.#link?.settle({ credit: undefined, acknowledged: [next.id], rejected: [] });
      yield { event: "update", data: updateToJson(next) };
    }
    if (this.#unread.length === 0) this.#link?.drained();
  }

  async #staysQuiet(): Promise<boolean> {
    this.#news = deferred();
    const timer = setTimeout(this.#news.resolve, this.#description.heartbeatMs);
    await this.#news.promise;
    clearTimeout(timer);
    return this.#unread.length === 0 && this.#last === undefined;
  }

  async #serve({ links, callers }: Verbs, secret: string, credit: Credit): Promise<void> {
    const { link, finished } = await links.open(secret, this);
    this.#link = link;
    if (this.#leaving === undefined) link.settle({ credit, acknowledged: [], rejected: [] });
    else link.leave(this.#leaving.broken);
    await finished.finally(callers.watch(link.session, () => this.leave(sessionEnded())));
  }

  #end(cause: BrokerError | undefined): void {
    this.#leaving ??= { cause, broken: false };
    this.#last = cause
      ? { event: "failure", data: { code: cause.code, message: cause.message } }
      : { event: "close", data: {} };
    this.#opened.resolve(cause);
    this.#news.resolve();
  }
}
