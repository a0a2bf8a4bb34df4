import { BrokerError, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { HeldLink, OpenLinkResponse, Rights } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Credentials } from "../../lib/security/credentials.ts";
import { ALL_RIGHTS } from "../../lib/security/rights.ts";
import type { Clock } from "../../lib/service/service.ts";
import { userOf } from "../../lib/sessions/session-name.ts";
import type { Directory } from "./directory.ts";
import { inGroups } from "./in-groups.ts";
import type { Link, LiveStore } from "./live/live-store.ts";
import { type Claim, claimOf, proves } from "./secret.ts";
import { refOf, type Session } from "./session.ts";
import type { UserLocks } from "./user-locks.ts";

/** A link counts as closed when it has missed this many renewals. */
const MISSED_RENEWALS = 3;

/** The rest wait for the next call, which may be another gateway's. */
const CLAIMS_PER_CALL = 500;

export interface AccessParts {
  readonly store: LiveStore;
  readonly locks: UserLocks;
  readonly directory: Directory;
  readonly credentials: Credentials;
  readonly clock: Clock;
}

/** What is done with a session's secret. While the live store vouches for the session, that needs no lock. */
export class Access {
  readonly #parts: AccessParts;
  readonly #linkLifetimeMs: number;

  constructor(parts: AccessParts, linkRenewalMs: number) {
    this.#parts = parts;
    this.#linkLifetimeMs = MISSED_RENEWALS * linkRenewalMs;
  }

  async authorize(secret: string): Promise<{ session: Session; rights: Rights }> {
    const { store, credentials, clock } = this.#parts;
    const session = await this.#withSession(secret, (claim) => store.touch(claim));
    const rights = credentials.required ? session.rights : ALL_RIGHTS;
    if (rights !== undefined && (rights.expiresMs ?? Infinity) > clock.now()) return { session, rights };
    const fault = rights === undefined ? " dates from before the broker checked passwords" : "'s token has expired";
    throw new BrokerError(
      "user.security.authentication.accessDenied",
      `the session${fault}; connect again to resume it`,
    );
  }

  async openLink(secret: string, gateway: string): Promise<OpenLinkResponse> {
    const { session, rights } = await this.authorize(secret);
    const link = await this.#parts.store.nextNumber();
    await this.#withSession(secret, (claim) => this.#parts.store.noteLink(claim, this.#heldBy(gateway, link)));
    return { session: refOf(session), link, options: session.options, rights };
  }

  async closeLink(secret: string, number: number): Promise<void> {
    const { store, clock } = this.#parts;
    await this.#withSession(secret, (claim) => store.noteLink(claim, { number, endMs: clock.now() }));
  }

  /** Returns the positions of the links whose session has ended. */
  async renewLinks(gateway: string, links: HeldLink[]): Promise<number[]> {
    const claims = links.map(({ secret, link }, position) => ({ claim: claimOf(secret), link, position }));
    const renewed = new Set<number>();
    const renew = async (claim: Claim, link: number, position: number): Promise<void> => {
      if (await this.#parts.store.noteLink(claim, this.#heldBy(gateway, link))) renewed.add(position);
    };
    await inGroups(claims, async ({ claim, link, position }) => claim && renew(claim, link, position));
    // A pass of its own, because it needs Postgres, whose absence must not make the other links lapse.
    await inGroups(claims, async ({ claim, link, position }) => {
      if (claim === undefined || renewed.has(position) || !(await this.#restore(claim))) return;
      renewed.add(position);
      await renew(claim, link, position);
    });
    return [...links.keys()].filter((position) => !renewed.has(position));
  }

  /** A claim leaves the link's number as it is, so that it cannot supersede a link that is just being opened. */
  async claimCallbacks(): Promise<HeldLink[]> {
    const { store, clock } = this.#parts;
    const names = await store.claimUnserved(clock.now() + this.#linkLifetimeMs, CLAIMS_PER_CALL);
    const claimed = await Promise.all(names.map((name) => store.get(name)));
    return claimed.flatMap((live) => (live ? [{ secret: live.session.secret, link: live.link }] : []));
  }

  async #withSession<T>(secret: string, attempt: (claim: Claim) => Promise<T | undefined | false>): Promise<T> {
    const claim = claimOf(secret);
    if (claim === undefined) throw sessionEnded();
    // A second miss means that the session has just ended, or that another outage has come. Restoring tells which.
    do {
      const result = await attempt(claim);
      if (result) return result;
    } while (await this.#restore(claim));
    throw sessionEnded();
  }

  /** Makes the live store vouch for the session, if it exists. */
  async #restore(claim: Claim): Promise<boolean> {
    const { directory, locks } = this.#parts;
    const isProved = (session: Session | undefined): boolean => session !== undefined && proves(claim, session);
    // Looking first keeps a wrong secret from taking anybody's lock.
    if (!isProved(await directory.peek(claim.name))) return false;
    return isProved(await locks.hold(userOf(claim.name), (lock) => directory.find(lock, claim.name)));
  }

  #heldBy(gateway: string, number: number): Link {
    return { number, gateway, endMs: this.#parts.clock.now() + this.#linkLifetimeMs };
  }
}
