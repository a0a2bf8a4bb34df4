export interface XmlBlasterSettings {
  readonly nodeId: string;
  /** Bounds each key and each QoS. */
  readonly maxMetadataBytes: number;
  readonly sessionTimeoutMs: number;
  readonly maxSessions: number;
  readonly linkGraceMs: number;
  /** Separated by commas. */
  readonly callbackAllowList: string | undefined;
}
