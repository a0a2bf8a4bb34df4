import { createHmac, timingSafeEqual } from "node:crypto";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { Clock } from "../../lib/service/service.ts";
import type { Directory } from "./directory.ts";
import { nameIn } from "./secret.ts";
import type { Session } from "./session.ts";

const LIFETIME_MS = 30_000;

const TICKET = /^(?<name>[\w-]{1,400})\.(?<endMs>\d{1,15})\.[\w-]{43}$/;

/** A ticket is its session's name and its end, signed with that session's secret. So nothing is stored for it. */
export class Tickets {
  readonly #directory: Directory;
  readonly #clock: Clock;

  constructor(directory: Directory, clock: Clock) {
    this.#directory = directory;
    this.#clock = clock;
  }

  issue(session: Session): { ticket: string; lifetimeMs: number } {
    return { ticket: ticketFor(session, Math.round(this.#clock.now()) + LIFETIME_MS), lifetimeMs: LIFETIME_MS };
  }

  /** Gives the session's secret. */
  async redeem(ticket: string): Promise<string> {
    const parts = TICKET.exec(ticket)?.groups;
    const endMs = Number(parts?.endMs);
    const name = endMs > this.#clock.now() ? nameIn(parts?.name ?? "") : undefined;
    const session = name === undefined ? undefined : await this.#directory.peek(name);
    if (session !== undefined && isSame(ticket, ticketFor(session, endMs))) return session.secret;
    const message = "the ticket is wrong or has run out, or its session has ended";
    throw new BrokerError("user.security.authentication.accessDenied", message);
  }
}

function ticketFor({ name, secret }: Session, endMs: number): string {
  const terms = `${Buffer.from(name).toString("base64url")}.${endMs}`;
  return `${terms}.${createHmac("sha256", secret).update(terms).digest("base64url")}`;
}

function isSame(one: string, other: string): boolean {
  return one.length === other.length && timingSafeEqual(Buffer.from(one), Buffer.from(other));
}
