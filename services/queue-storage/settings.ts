import type { PeerTlsSettings } from "../../lib/tls/settings.ts";

export interface TableSettings {
  readonly tableNamePrefix: string;
  readonly entriesTableName: string;
}

export interface PoolSettings extends PeerTlsSettings<"database"> {
  readonly databaseUrl: string;
  readonly connectionPoolSize: number;
  /** How long a query may wait for a connection, be it a free one or a new one. */
  readonly connectionBusyTimeoutMs: number;
  readonly maxWaitingQueries: number;
  readonly queryTimeoutMs: number;
}

export interface StorageSettings extends TableSettings, PoolSettings {
  /** Whether the service may create and upgrade its tables. */
  readonly dbAdmin: boolean;
}
