// What the overview's routes answer. The console imports these types, so this file imports nothing. Times are ISO 8601.

/** A part of the broker that did not answer, so that what it holds is left out. */
export interface MissingView {
  readonly what: string;
  readonly reason: string;
}

export interface OverviewView {
  readonly time: string;
  readonly node: string;
  readonly version: string;
  readonly shape: "standalone" | "cluster";
  readonly totals: TotalsView;
  /** Oldest first, one every few seconds for the last quarter of an hour. The last has the present rates. */
  readonly history: readonly SampleView[];
  /** All six, in the order in which they start. */
  readonly services: readonly ServiceView[];
  /** Since when Postgres has been failing. Null while it is not. */
  readonly storageOutageSince: string | null;
  readonly missing: readonly MissingView[];
}

export interface TotalsView {
  readonly users: number;
  readonly sessions: number;
  readonly linked: number;
  readonly topics: number;
  readonly subscriptions: number;
  /** These three are of all that is queued for sessions. */
  readonly entries: number;
  readonly bytes: number;
  readonly oldest: string | null;
  /** How many queues are not empty, for each reason. */
  readonly waiting: Readonly<Record<ReasonKind, number>>;
  /** These three count from the start of the running dispatch replicas. */
  readonly published: number;
  readonly delivered: number;
  readonly deadLettered: number;
}

export interface SampleView {
  readonly time: string;
  readonly publishedPerSecond: number;
  readonly deliveredPerSecond: number;
  readonly deadLetteredPerSecond: number;
  readonly entries: number;
  readonly bytes: number;
  readonly linked: number;
}

export interface ServiceView {
  readonly service: string;
  /** `degraded`: some of its replicas are up, and some are not. `down`: none answers. */
  readonly health: "up" | "degraded" | "starting" | "standby" | "down";
  readonly instances: readonly InstanceView[];
}

export interface InstanceView {
  /** Of the managed object of the kind `instance`. */
  readonly id: string;
  readonly health: "up" | "starting" | "standby" | "unreachable";
  /** Why it is unreachable. Otherwise empty. */
  readonly fault: string;
  readonly host: string;
  readonly version: string;
  readonly started: string;
  readonly lastSeen: string | null;
  /** These three are null while it is unreachable. */
  readonly runlevel: number | null;
  readonly rssBytes: number | null;
  readonly cpuPercent: number | null;
}

export interface BacklogsView {
  /** The one that is furthest behind comes first. */
  readonly backlogs: readonly BacklogView[];
  /** How many there would be without the limit. */
  readonly total: number;
  readonly missing: readonly MissingView[];
}

export interface BacklogView {
  /** `USER/NUMBER`. Number 0 is the user's subject queue. */
  readonly session: string;
  readonly entries: number;
  readonly bytes: number;
  readonly maxEntries: number;
  readonly maxBytes: number;
  /** Entries, for the priorities from 0 to 9. */
  readonly byPriority: readonly number[];
  /** When the oldest entry was queued. */
  readonly oldest: string | null;
  readonly linked: boolean;
  readonly inFlight: number;
  readonly delivered: number;
  readonly reason: ReasonView;
  /** The reason as a sentence. */
  readonly explanation: string;
}

export type ReasonKind = ReasonView["kind"];

export type ReasonView =
  | {
      readonly kind: "paused";
      readonly by: "operator" | "job" | "client" | "standby";
      /** The operator's pattern, or the job's name. Otherwise empty. */
      readonly name: string;
      /** When a job will open the window again. */
      readonly until: string | null;
    }
  | { readonly kind: "offline"; readonly since: string | null }
  | {
      readonly kind: "failing";
      readonly messages: number;
      readonly attempts: number;
      readonly lastError: string;
      readonly retryAt: string | null;
    }
  | {
      readonly kind: "held";
      readonly rules: readonly string[];
      readonly statuses: readonly { readonly topic: string; readonly content: string }[];
      readonly priorities: readonly number[];
      readonly entries: number;
    }
  | { readonly kind: "slow"; readonly credit: number }
  | { readonly kind: "rateLimited"; readonly messagesPerSecond: number; readonly bytesPerSecond: number }
  | { readonly kind: "flowing" };
