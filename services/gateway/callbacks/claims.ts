import { randomUUID } from "node:crypto";
import { Periodic } from "../../../lib/async/periodic.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Callback, HeldLink } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { Log } from "../../../lib/service/service.ts";
import type { Verbs } from "../verbs.ts";
import type { CallbackServer, Served } from "./server.ts";

const MAX_CLAIM_INTERVAL_MS = 2_000;
const CLAIMS_PER_RENEWAL = 1_000;

interface Parts {
  readonly verbs: Verbs;
  readonly log: Log;
  serverOf(callback: Callback): CallbackServer;
}

interface Held {
  readonly claim: HeldLink;
  readonly server: CallbackServer;
  readonly served: Served;
}

/** Takes over the dialled callbacks that nobody serves, as after a restart, and keeps other gateways off them. */
export class CallbackClaims {
  readonly #parts: Parts;
  readonly #claimant = randomUUID();
  readonly #bySecret = new Map<string, Held>();
  readonly #claiming: Periodic;
  readonly #renewal: Periodic;

  constructor(parts: Parts, renewalMs: number) {
    this.#parts = parts;
    const report = (error: unknown): void => parts.log.debug(`could not claim callbacks: ${messageOf(error)}`);
    this.#claiming = new Periodic(Math.min(renewalMs, MAX_CLAIM_INTERVAL_MS), () => this.#claim(), report);
    this.#renewal = new Periodic(renewalMs, () => this.#renew(), report);
  }

  start(): void {
    this.#renewal.start();
    this.#claiming.start();
    this.#claiming.wake();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#claiming.stop(), this.#renewal.stop()]);
  }

  async #claim(): Promise<void> {
    const { links } = await this.#parts.verbs.sessions.claimCallbacks({ gateway: this.#claimant });
    // A claim that is not taken up lapses, and comes round again.
    await Promise.allSettled(links.map((claim) => this.#takeUp(claim)));
    if (links.length > 0) this.#claiming.wake();
  }

  async #takeUp(claim: HeldLink): Promise<void> {
    const { secret } = claim;
    const { session, callback } = await this.#parts.verbs.callers.authorize(secret);
    if (!callback?.url) return;
    const server = this.#parts.serverOf(callback);
    if (server.servedFor(secret) === undefined) server.takeOver({ secret, session, callback });
    const served = server.servedFor(secret);
    if (served !== undefined) this.#bySecret.set(secret, { claim, server, served });
  }

  async #renew(): Promise<void> {
    for (const [secret, { server, served }] of this.#bySecret) {
      if (server.servedFor(secret) !== served) this.#bySecret.delete(secret);
    }
    const held = [...this.#bySecret.values()];
    for (let start = 0; start < held.length; start += CLAIMS_PER_RENEWAL) {
      const page = held.slice(start, start + CLAIMS_PER_RENEWAL);
      const links = page.map(({ claim }) => claim);
      const { ended } = await this.#parts.verbs.sessions.renewLinks({ gateway: this.#claimant, links });
      for (const position of ended) page[position]?.served.dismiss();
    }
  }
}
