import { ENDLESS_GRACE, NO_TIMEOUT } from "../options.ts";
import type { Claim } from "../secret.ts";
import { graceOf, type Session } from "../session.ts";

/** The moments from which a session's two time limits count. */
export interface Activity {
  readonly lastRequestMs: number;
  /** When the link closed, or will count as closed unless it is renewed. Undefined before the first link. */
  readonly linkEndMs?: number | undefined;
  /** A login has announced a new link. Until it opens, or until this time, the lack of one has no consequences. */
  readonly linkDueMs?: number | undefined;
}

export interface LiveSession extends Activity {
  readonly session: Session;
  /** The number of its newest link, or 0. */
  readonly link: number;
  /** That link has not been closed, though it may have lapsed. */
  readonly held: boolean;
  /** Set if the entry dates from before an outage, which ended at this time. Until it is put again it is in doubt. */
  readonly outageEndMs?: number | undefined;
}

export interface Link {
  readonly number: number;
  /** The gateway that holds it. Undefined once it is closed. */
  readonly gateway?: string | undefined;
  readonly endMs: number;
}

export interface Sweep {
  /** Changes whenever the store has been out of reach, left unswept or emptied. */
  readonly era: number;
  /** Names of sessions that are past a deadline. */
  readonly due: string[];
}

/**
 * The sessions in use, shared by all replicas. Each method is atomic, and fails with a retryable error while the store
 * is away. After an outage the store may have lost entries or gone back to old ones, so it begins a new era and vouches
 * only for what has been put since.
 */
export interface LiveStore {
  /** Does not wait: calls fail until the store is ready. */
  open(): void;
  close(): void;

  get(name: string): Promise<LiveSession | undefined>;
  /** The first names after this text, in the order of `compareNames`. */
  namesAfter(after: string, limit: number): Promise<string[]>;
  /** Adds or replaces a session. One with the same secret keeps its link, and its activity moves only forward. */
  put(session: Session, activity: Activity): Promise<void>;
  remove(name: string): Promise<void>;
  /** Tells whether the session was past a deadline, and is therefore gone. */
  removeIfDue(name: string): Promise<boolean>;

  /** Restarts the timeout. Undefined, and no change, unless the store vouches for a session with this secret. */
  touch(claim: Claim): Promise<Session | undefined>;
  /**
   * Ignores news of a superseded link. News of one that is closed, or held by another gateway, only tells until when the
   * session's callback is served. False in the cases where `touch` gives undefined.
   */
  noteLink(claim: Claim, link: Link): Promise<boolean>;
  /** Names dialled sessions that no gateway serves, and counts them as served until the given time. */
  claimUnserved(untilMs: number, limit: number): Promise<string[]>;

  namesOf(user: string): Promise<string[]>;
  /** Undefined unless the user has sessions and was marked complete in this era. */
  countOf(user: string): Promise<number | undefined>;
  /** Says that the store has all of the user's sessions, and no others. */
  markComplete(user: string): Promise<void>;

  /** Must be called steadily, as a gap between two sweeps counts as an outage. Its cost depends on the limit alone. */
  sweep(limit: number): Promise<Sweep>;

  /** Rises with each call. It starts from the time in microseconds, so it rises across a loss of the store too. */
  nextNumber(): Promise<number>;

  /** False if the lock is taken. A lock that is not extended may lapse after its lifetime. */
  lock(user: string, token: string, lifetimeMs: number): Promise<boolean>;
  /** False if the lock was lost. */
  extendLock(user: string, token: string, lifetimeMs: number): Promise<boolean>;
  unlock(user: string, token: string): Promise<void>;
}

/** When the session ends for want of a request, and when for want of a link. Infinity means never. */
export function deadlinesOf(live: LiveSession): { idleMs: number; linkMs: number } {
  const { session, lastRequestMs, linkEndMs = Infinity, linkDueMs = 0 } = live;
  const { timeoutMs } = session.options;
  const graceMs = graceOf(session);
  return {
    idleMs: timeoutMs === NO_TIMEOUT ? Infinity : lastRequestMs + timeoutMs,
    linkMs: graceMs === ENDLESS_GRACE ? Infinity : Math.max(linkEndMs + graceMs, linkDueMs),
  };
}
