import { randomUUID } from "node:crypto";
import { Periodic } from "../../../lib/async/periodic.ts";
import type { Bus } from "../../../lib/bus/bus.ts";
import { messageOf, required } from "../../../lib/errors/broker-error.ts";
import type { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import type { Log, SessionPort } from "../../../lib/service/service.ts";
import type { Holder, ShardRouter } from "../../../lib/shards/shard-router.ts";
import { GATEWAY_METRICS } from "../../../lib/telemetry/catalog.ts";
import { observe } from "../../../lib/telemetry/observers.ts";
import type { Callers } from "../callers.ts";
import { Channel } from "./channel.ts";
import { Link, type Outlet } from "./link.ts";

const POLL_INTERVAL_MS = 1_000;
const LINKS_PER_RENEWAL = 1_000;

interface Parts {
  readonly sessions: SessionPort;
  readonly router: ShardRouter;
  readonly callers: Callers;
  readonly bus: Bus;
  readonly log: Log;
}

export interface OpenLink {
  readonly link: Link;
  /** The session's, as the link was opened. */
  readonly options: SessionOptions;
  /** As `Link.run`. */
  readonly finished: Promise<void>;
}

/** The links that this gateway holds. It keeps the session service and the dispatch replicas aware of them. */
export class Links {
  readonly #parts: Parts;
  readonly #gateway = randomUUID();
  readonly #secrets = new Map<Link, string>();
  /** By the holder's id. */
  readonly #channels = new Map<string, Channel>();
  readonly #renewal: Periodic;
  #polling: NodeJS.Timeout | undefined;
  #unobserve: (() => void) | undefined;

  constructor(parts: Parts, renewalMs: number) {
    this.#parts = parts;
    const report = (error: unknown): void => parts.log.warn(`could not renew the links: ${messageOf(error)}`);
    this.#renewal = new Periodic(renewalMs, () => this.#renew(), report);
  }

  start(): void {
    this.#unobserve = observe((report) => report(GATEWAY_METRICS.links, this.#secrets.size));
    this.#renewal.start();
    this.#polling = setInterval(() => this.#poll(), POLL_INTERVAL_MS);
  }

  async stop(): Promise<void> {
    this.#unobserve?.();
    clearInterval(this.#polling);
    await this.#renewal.stop();
  }

  async open(secret: string, outlet: Outlet): Promise<OpenLink> {
    const { sessions, router, callers } = this.#parts;
    const { session, link: number, options, rights } = await sessions.openLink({ secret, gateway: this.#gateway });
    const link = new Link(required(session, "session"), number, outlet, { router, channelTo: this.#channelTo });
    this.#secrets.set(link, secret);
    const unfollow = rights && callers.followToken({ secret, session: link.session, rights });
    const finished = link.run().finally(async () => {
      unfollow?.();
      this.#secrets.delete(link);
      // If this is lost, the link lapses for want of renewal.
      await sessions.closeLink({ secret, link: number }).catch(() => {});
    });
    return { link, options: required(options, "options"), finished };
  }

  readonly #channelTo = ({ id, port }: Holder): Channel => {
    const known = this.#channels.get(id);
    if (known !== undefined && !known.closed) return known;
    const channel = new Channel(port, this.#parts.bus);
    this.#channels.set(id, channel);
    return channel;
  };

  #poll(): void {
    for (const [holder, channel] of this.#channels) {
      channel.poll();
      if (channel.closed) this.#channels.delete(holder);
    }
  }

  async #renew(): Promise<void> {
    const { sessions, callers } = this.#parts;
    const held = [...this.#secrets];
    for (let start = 0; start < held.length; start += LINKS_PER_RENEWAL) {
      const page = held.slice(start, start + LINKS_PER_RENEWAL);
      const links = page.map(([{ number }, secret]) => ({ secret, link: number }));
      const { ended } = await sessions.renewLinks({ gateway: this.#gateway, links });
      for (const position of ended) callers.ended(required(page[position], "link")[0].session);
    }
  }
}
