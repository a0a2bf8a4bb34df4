import type { HttpSettings } from "../../lib/http/settings.ts";
import type { SocketSettings } from "./socket/settings.ts";
import type { XmlRpcSettings } from "./xml-rpc/settings.ts";
import type { XmlBlasterSettings } from "./xmlblaster/settings.ts";

export interface MessageLimits {
  readonly maxContentBytes: number;
  readonly maxMetadataBytes: number;
  readonly maxProperties: number;
}

export interface GatewaySettings
  extends MessageLimits,
    HttpSettings,
    SocketSettings,
    XmlBlasterSettings,
    XmlRpcSettings {
  readonly nodeId: string;
  readonly host: string;
  readonly grpcPort: number;
  readonly pingIntervalMs: number;
  readonly pingTimeoutMs: number;
  readonly linkRenewalMs: number;
}
