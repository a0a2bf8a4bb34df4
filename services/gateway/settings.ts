import type { XmlBlasterSettings } from "./xmlblaster/settings.ts";

export interface MessageLimits {
  readonly maxContentBytes: number;
  readonly maxMetadataBytes: number;
  readonly maxProperties: number;
}

export interface GatewaySettings extends MessageLimits, XmlBlasterSettings {
  readonly nodeId: string;
  readonly host: string;
  readonly grpcPort: number;
  readonly pingIntervalMs: number;
  readonly pingTimeoutMs: number;
  readonly linkRenewalMs: number;
}
