import { randomUUID } from "node:crypto";
import { deferred } from "../../../../lib/async/deferred.ts";
import type { Bus, Subject } from "../../../../lib/bus/bus.ts";
import { BrokerError } from "../../../../lib/errors/broker-error.ts";
import { SettleAnswered, SettleRelayed } from "../../../../lib/generated/blastermq/internal/v1/gateway.js";
import type { SettleRequest } from "../../../../lib/generated/blastermq/v1/http.js";

const ANSWER_TIMEOUT_MS = 2_000;

/** Takes a settle to the gateway that holds its link, as a load balancer may have given it to any. */
export class Relay {
  readonly name = randomUUID();
  readonly #bus: Bus;
  readonly #unsubscribers: (() => void)[];
  readonly #waiting = new Map<number, (taken: boolean) => void>();
  #sent = 0;

  /** `take` tells whether this gateway has the link. */
  constructor(bus: Bus, take: (request: SettleRequest) => boolean) {
    this.#bus = bus;
    this.#unsubscribers = [
      bus.subscribe(settlesFor(this.name), ({ sender, number, request }) => {
        bus.publish(answersFor(sender), { number, taken: request !== undefined && take(request) });
      }),
      bus.subscribe(answersFor(this.name), ({ number, taken }) => this.#waiting.get(number)?.(taken)),
    ];
  }

  async passOn(holder: string, request: SettleRequest): Promise<boolean> {
    const number = ++this.#sent;
    const answer = deferred<boolean>();
    const timer = setTimeout(() => {
      const message = "the gateway that holds the link has not answered; try again, or open another link";
      answer.reject(new BrokerError("resource.temporaryUnavailable", message));
    }, ANSWER_TIMEOUT_MS);
    this.#waiting.set(number, answer.resolve);
    this.#bus.publish(settlesFor(holder), { sender: this.name, number, request });
    try {
      return await answer.promise;
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(number);
    }
  }

  close(): void {
    for (const unsubscribe of this.#unsubscribers) unsubscribe();
  }
}

function settlesFor(gateway: string): Subject<SettleRelayed> {
  return { name: `settles.${gateway}`, codec: SettleRelayed };
}

function answersFor(gateway: string): Subject<SettleAnswered> {
  return { name: `settled.${gateway}`, codec: SettleAnswered };
}
