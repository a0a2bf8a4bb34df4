export interface HttpSettings {
  readonly host: string;
  readonly httpPort: number;
  readonly httpTimeoutMs: number;
  /** Separated by commas. */
  readonly httpHosts: string | undefined;
  /** Only whether there are credentials matters here. */
  readonly htpasswd: string | undefined;
}
