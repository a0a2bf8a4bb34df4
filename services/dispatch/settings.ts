import type { MessageLimits } from "../../lib/messages/checks.ts";
import type { UserLimits } from "../../lib/security/limits.ts";
import type { LoginSources } from "../../lib/security/settings.ts";

export interface DispatchSettings extends MessageLimits, LoginSources, UserLimits {
  readonly nodeId: string;
  /** Where the others reach this replica. Empty in a standalone broker, which holds every shard. */
  readonly address: string;
  /** Nothing else can be using the database, so the members that it lists are dead. */
  readonly soleBroker: boolean;
  readonly leaseMs: number;
  readonly historySize: number;
  readonly destroyDelayMs: number;
  /** The limits of a mailbox that has no session. */
  readonly queueMaxEntries: number;
  readonly queueMaxBytes: number;
  readonly publishIdWindowMs: number;
  readonly queueCacheEntries: number;
  readonly queueCacheBytes: number;
  readonly cacheBytes: number;
  /** For these two, 0 means no limit. */
  readonly deadLetterMaxEntries: number;
  readonly deadLetterMaxBytes: number;
  /** What a session's `default` stands for. */
  readonly dispatchPlugins: readonly string[] | undefined;
  /** The text of each set of rules, by name. */
  readonly dispatchRules: Readonly<Record<string, string>> | undefined;
}
