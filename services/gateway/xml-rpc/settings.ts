export interface XmlRpcSettings {
  readonly xmlRpc: boolean;
  readonly maxContentBytes: number;
  readonly maxMetadataBytes: number;
  readonly httpTimeoutMs: number;
  readonly callbackTimeoutMs: number;
}
