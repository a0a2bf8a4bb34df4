import type { LobbySettings } from "../security/lobby.ts";
import type { LoginSources } from "../security/settings.ts";
import type { PublicTlsSettings } from "../tls/settings.ts";

export interface HttpSettings extends LobbySettings, LoginSources, PublicTlsSettings {
  readonly host: string;
  readonly httpPort: number;
  readonly httpTimeoutMs: number;
  /** Separated by commas. */
  readonly httpHosts: string | undefined;
}
