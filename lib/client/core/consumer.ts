import { type Deferred, deferred } from "../../async/deferred.ts";
import { BrokerError, messageOf } from "../../errors/broker-error.ts";
import { Lane } from "../../queue/lane.ts";
import { ACKNOWLEDGED, type Delivery, rejection, type Update } from "./delivery.ts";
import type { ErrorListener } from "./options.ts";

/** The update is acknowledged when this returns or its promise resolves, and is retried or buried if it throws. */
export type UpdateHandler = (update: Update) => unknown;

/** Passes updates to the application one at a time, in the order of their arrival. */
export abstract class Consumer {
  #waiting = new Lane<Delivery>();
  readonly #heldBack = new Set<string>();
  #stopped = false;

  put(delivery: Delivery): void {
    this.#waiting.add(delivery);
    this.wake();
  }

  /** Until the function returned is called, an update of this subscription waits, and so does all behind it. */
  holdBack(subscriptionId: string): () => void {
    this.#heldBack.add(subscriptionId);
    return () => {
      this.#heldBack.delete(subscriptionId);
      this.wake();
    };
  }

  /** Takes back what is waiting: for one subscription, or for all. */
  withdraw(subscriptionId?: string): Delivery[] {
    const withdrawn: Delivery[] = [];
    const all = this.#waiting;
    this.#waiting = new Lane();
    for (let position = 0; position < all.length; position++) {
      const delivery = all.at(position) as Delivery;
      if (subscriptionId === undefined || delivery.subscriptionId === subscriptionId) withdrawn.push(delivery);
      else this.#waiting.add(delivery);
    }
    return withdrawn;
  }

  /** Passes on nothing more. Resolves when there is no verdict left to wait for. */
  async stop(): Promise<void> {
    this.#stopped = true;
  }

  protected get stopped(): boolean {
    return this.#stopped;
  }

  protected shift(): Delivery | undefined {
    const first = this.#stopped ? undefined : this.#waiting.first;
    if (first === undefined || (this.#heldBack.size > 0 && this.#heldBack.has(first.subscriptionId))) return undefined;
    return this.#waiting.remove(first.id);
  }

  protected abstract wake(): void;
}

export class HandlerConsumer extends Consumer {
  readonly #handler: UpdateHandler;
  readonly #report: ErrorListener;
  #running = false;
  #idle: Deferred<void> | undefined;

  constructor(handler: UpdateHandler, report: ErrorListener) {
    super();
    this.#handler = handler;
    this.#report = report;
  }

  override async stop(): Promise<void> {
    void super.stop();
    if (!this.#running) return;
    this.#idle ??= deferred();
    await this.#idle.promise;
  }

  protected wake(): void {
    if (!this.#running) void this.#run();
  }

  async #run(): Promise<void> {
    this.#running = true;
    for (let delivery = this.shift(); delivery !== undefined; delivery = this.shift()) {
      const update = delivery.take();
      try {
        const result = this.#handler(update);
        if (result !== undefined) await result;
        delivery.settle(ACKNOWLEDGED);
      } catch (cause) {
        // A failure during shutdown says little about the update, which the next client gets again.
        if (this.stopped) break;
        delivery.settle(rejection("retry", messageOf(cause)));
        const fate = update.oneway ? "is lost" : "is a dead letter unless it has attempts left";
        const message = `the handler failed, so an update on ${update.topic} ${fate}: ${messageOf(cause)}`;
        this.#report(new BrokerError("user.update.error", message, { cause }), update);
      }
    }
    this.#running = false;
    this.#idle?.resolve();
  }
}

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** One `for await` loop. */
export class LoopConsumer extends Consumer implements AsyncIterableIterator<Update> {
  readonly #onLeft: () => void;
  readonly #asking: Deferred<IteratorResult<Update>>[] = [];
  /** Handed out, and acknowledged when the loop comes back. */
  readonly #held: Delivery[] = [];
  #end: { readonly error: BrokerError | undefined } | undefined;

  constructor(onLeft: () => void) {
    super();
    this.#onLeft = onLeft;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Update>> {
    this.#acknowledgeHeld();
    const asking = deferred<IteratorResult<Update>>();
    this.#asking.push(asking);
    this.wake();
    return asking.promise;
  }

  async return(): Promise<IteratorResult<Update>> {
    this.#acknowledgeHeld();
    if (this.#end === undefined) this.#onLeft();
    this.end();
    return DONE;
  }

  /** Ends the loop at its next turn, by throwing if there is an error. */
  end(error?: BrokerError): void {
    this.#end ??= { error };
    this.wake();
  }

  protected wake(): void {
    while (this.#asking.length > 0) {
      if (this.#end?.error !== undefined) this.#asking.shift()?.reject(this.#end.error);
      else if (this.#end !== undefined) this.#asking.shift()?.resolve(DONE);
      else {
        const delivery = this.shift();
        if (delivery === undefined) return;
        this.#held.push(delivery);
        this.#asking.shift()?.resolve({ done: false, value: delivery.take() });
      }
    }
  }

  #acknowledgeHeld(): void {
    while (this.#held.length > 0) this.#held.shift()?.settle(ACKNOWLEDGED);
  }
}
