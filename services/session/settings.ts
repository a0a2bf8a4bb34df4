import type { CredentialSettings } from "../../lib/security/credentials.ts";
import type { UserLimits } from "../../lib/security/limits.ts";
import type { PeerTlsSettings } from "../../lib/tls/settings.ts";
import type { FailedLoginSettings } from "./failed-logins.ts";

export interface SessionSettings extends CredentialSettings, FailedLoginSettings, UserLimits, PeerTlsSettings<"redis"> {
  readonly nodeId: string;
  /** Without it, live sessions are kept in this process, which must then be the only replica. */
  readonly redisUrl?: string | undefined;
  /** The idle limit of a transient session that asks for none. 0 means never. */
  readonly sessionTimeoutMs: number;
  readonly maxSessions: number;
  /** How long a transient session outlasts its link, unless it asks otherwise. -1 means for ever. */
  readonly linkGraceMs: number;
  /** The interval at which gateways renew their links. */
  readonly linkRenewalMs: number;
  readonly queueMaxEntries: number;
  readonly queueMaxBytes: number;
  readonly durableQueueMaxEntries: number;
  readonly durableQueueMaxBytes: number;
  readonly loginEvents: boolean;
  /** Absent means as `loginEvents`. */
  readonly logoutEvents?: boolean | undefined;
  readonly userListEvents: boolean;
}
