import type { HttpSettings } from "../../lib/http/settings.ts";
import type { MessageLimits } from "../../lib/messages/checks.ts";
import type { UserLimits } from "../../lib/security/limits.ts";
import type { HttpApiSettings } from "./http/settings.ts";
import type { SocketSettings } from "./socket/settings.ts";
import type { XmlRpcSettings } from "./xml-rpc/settings.ts";
import type { XmlBlasterSettings } from "./xmlblaster/settings.ts";

export type { MessageLimits };

export interface GatewaySettings
  extends MessageLimits,
    HttpSettings,
    HttpApiSettings,
    SocketSettings,
    UserLimits,
    XmlBlasterSettings,
    XmlRpcSettings {
  readonly nodeId: string;
  readonly host: string;
  readonly grpcPort: number;
  readonly pingIntervalMs: number;
  readonly pingTimeoutMs: number;
  readonly linkRenewalMs: number;
}
