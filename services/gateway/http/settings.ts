export interface HttpApiSettings {
  readonly httpApi: boolean;
  /** Separated by commas. */
  readonly corsOrigins: string | undefined;
  readonly httpHeartbeatMs: number;
}
