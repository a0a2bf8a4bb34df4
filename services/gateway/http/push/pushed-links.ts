import { randomUUID } from "node:crypto";
import type { Bus } from "../../../../lib/bus/bus.ts";
import { BrokerError, illegal } from "../../../../lib/errors/broker-error.ts";
import type { Credit } from "../../../../lib/generated/blastermq/v1/broker.js";
import type { SettleRequest } from "../../../../lib/generated/blastermq/v1/http.js";
import { shuttingDown } from "../../grpc/stream.ts";
import type { Verbs } from "../../verbs.ts";
import { PushedLink } from "./pushed-link.ts";
import { Relay } from "./relay.ts";

/** The gateway that holds the link, and a secret. */
const LINK_ID = /^(?<holder>[\da-f-]{36})\.[\da-f-]{36}$/;

/** The links that this gateway holds over HTTP, and the way to those of the other gateways. */
export class PushedLinks {
  readonly #verbs: Verbs;
  readonly #heartbeatMs: number;
  readonly #relay: Relay;
  readonly #byId = new Map<string, PushedLink>();
  readonly #clearingUp = new Set<Promise<void>>();
  #stopped = false;

  constructor(verbs: Verbs, bus: Bus, heartbeatMs: number) {
    this.#verbs = verbs;
    this.#heartbeatMs = heartbeatMs;
    this.#relay = new Relay(bus, (request) => this.#take(request));
  }

  /** `afterwards` runs when the link has ended, and must not fail. */
  open(secret: string, credit: Credit, afterwards?: () => Promise<void>): PushedLink {
    const linkId = `${this.#relay.name}.${randomUUID()}`;
    const link = new PushedLink(this.#verbs, secret, credit, { linkId, heartbeatMs: this.#heartbeatMs });
    this.#byId.set(linkId, link);
    if (this.#stopped) link.leave(shuttingDown());
    const cleared = link.finished.then(async () => {
      this.#byId.delete(linkId);
      await afterwards?.();
      this.#clearingUp.delete(cleared);
    });
    this.#clearingUp.add(cleared);
    return link;
  }

  async settle(request: SettleRequest): Promise<void> {
    const holder = LINK_ID.exec(request.linkId)?.groups?.holder;
    if (holder === undefined) throw illegal("linkId must be the one from the link's event open");
    const taken = holder === this.#relay.name ? this.#take(request) : await this.#relay.passOn(holder, request);
    if (!taken) throw new BrokerError("user.notConnected", "the link has ended; open another");
  }

  /** Sends the clients elsewhere. Resolves once what they had settled is applied. */
  async stop(): Promise<void> {
    this.#stopped = true;
    for (const link of this.#byId.values()) link.leave(shuttingDown());
    await Promise.all(this.#clearingUp);
    this.#relay.close();
  }

  #take(request: SettleRequest): boolean {
    const link = this.#byId.get(request.linkId);
    link?.settle(request);
    return link !== undefined;
  }
}
