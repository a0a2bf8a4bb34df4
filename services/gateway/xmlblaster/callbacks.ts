import { randomUUID } from "node:crypto";
import { Periodic } from "../../../lib/async/periodic.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { HeldLink } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { Outlet } from "../links/link.ts";
import type { CallbackLine } from "./line.ts";
import { type CallbackParts, type CallbackState, type Recipient, ServedCallback } from "./served-callback.ts";

const MAX_CLAIM_INTERVAL_MS = 2_000;
const CLAIMS_PER_RENEWAL = 1_000;

const NOWHERE: Outlet = { open() {}, send: () => true };

interface Parts extends CallbackParts {
  dial(url: string): CallbackLine;
}

interface Entry {
  readonly callback: ServedCallback;
  readonly finished: Promise<void>;
  /** Set if the session service has handed it over. */
  claim?: HeldLink;
}

/** The callbacks that this gateway serves, at most one for each session. */
export class Callbacks {
  readonly #parts: Parts;
  readonly #claimant = randomUUID();
  readonly #bySecret = new Map<string, Entry>();
  readonly #claiming: Periodic;
  readonly #renewal: Periodic;
  #stopped = false;

  constructor(parts: Parts, renewalMs: number) {
    this.#parts = parts;
    const report = (error: unknown): void => parts.log.debug(`could not claim callbacks: ${messageOf(error)}`);
    this.#claiming = new Periodic(Math.min(renewalMs, MAX_CLAIM_INTERVAL_MS), () => this.#claim(), report);
    this.#renewal = new Periodic(renewalMs, () => this.#renewClaims(), report);
  }

  start(): void {
    this.#renewal.start();
    this.#claiming.start();
    this.#claiming.wake();
  }

  /** From the moment of the call, a line that drops no longer counts against its session. */
  async stop(): Promise<void> {
    this.#stopped = true;
    const entries = [...this.#bySecret.values()];
    for (const { callback } of entries) callback.dismiss();
    await Promise.all([this.#claiming.stop(), this.#renewal.stop(), ...entries.map(({ finished }) => finished)]);
  }

  /** Takes the place of the session's earlier callback. One at another gateway ends as its link is superseded. */
  serve(recipient: Recipient, line: CallbackLine, first: CallbackState = "alive"): ServedCallback {
    const { secret } = recipient;
    const earlier = this.#bySecret.get(secret);
    earlier?.callback.dismiss();
    const callback = new ServedCallback(this.#parts, recipient, line);
    if (this.#stopped) callback.dismiss();
    const run = async (): Promise<void> => {
      // What the earlier one has had acknowledged must be applied first, or it would be delivered again.
      await earlier?.finished;
      await callback.run(first);
      if (this.#bySecret.get(secret)?.callback === callback) this.#bySecret.delete(secret);
      if (this.#bySecret.get(secret)?.callback.line !== line) line.release();
    };
    this.#bySecret.set(secret, { callback, finished: run() });
    return callback;
  }

  /** Ends the session's callback, at whichever gateway, without a successor. */
  async revoke(secret: string): Promise<void> {
    const earlier = this.#bySecret.get(secret);
    earlier?.callback.dismiss();
    await earlier?.finished;
    const { link, finished } = await this.#parts.verbs.links.open(secret, NOWHERE);
    link.leave();
    await finished;
  }

  /** Takes over the dialled callbacks that nobody serves, as after a restart. */
  async #claim(): Promise<void> {
    const { links } = await this.#parts.verbs.sessions.claimCallbacks({ gateway: this.#claimant });
    // A claim that is not taken up lapses, and comes round again.
    await Promise.allSettled(links.map((claim) => this.#takeUp(claim)));
    if (links.length > 0) this.#claiming.wake();
  }

  async #takeUp(claim: HeldLink): Promise<void> {
    const { verbs, dial } = this.#parts;
    const { secret } = claim;
    if (!this.#bySecret.has(secret)) {
      const { session, callback } = await verbs.callers.authorize(secret);
      if (callback?.url && !this.#bySecret.has(secret)) {
        this.serve({ secret, session, callback }, dial(callback.url), "polling").allowUpdates();
      }
    }
    const entry = this.#bySecret.get(secret);
    if (entry !== undefined) entry.claim = claim;
  }

  async #renewClaims(): Promise<void> {
    const claimed = [...this.#bySecret.values()].filter(({ claim }) => claim !== undefined);
    for (let start = 0; start < claimed.length; start += CLAIMS_PER_RENEWAL) {
      const page = claimed.slice(start, start + CLAIMS_PER_RENEWAL);
      const links = page.flatMap(({ claim }) => claim ?? []);
      const { ended } = await this.#parts.verbs.sessions.renewLinks({ gateway: this.#claimant, links });
      for (const position of ended) page[position]?.callback.dismiss();
    }
  }
}
