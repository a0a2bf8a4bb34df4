import pg from "pg";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import { type PeerTlsSettings, peerOptions } from "../../../lib/tls/settings.ts";
import { endpointOf } from "../endpoint.ts";
import type { PoolSettings, TableSettings } from "../settings.ts";
import { addressOf, explain } from "../startup.ts";
import { forTable, tableName } from "../table-name.ts";

export type BackupSettings = TableSettings &
  PeerTlsSettings<"database"> &
  Pick<PoolSettings, "databaseUrl" | "connectionBusyTimeoutMs">;

/** The transaction takes as long as the other end of a pipe does, whatever the server allows its other clients. */
export const NO_TIME_LIMITS = `
  SELECT set_config(name, '0', true) FROM pg_settings
   WHERE name IN ('statement_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')`;

export interface Connection {
  readonly client: pg.Client;
  readonly table: string;
  /** For messages. */
  readonly where: string;
  /** For SQL that is written for the default table name. */
  query<Row>(sql: string, values?: unknown[]): Promise<Row[]>;
  /** The identifier that stands for a default name here. */
  identifierOf(name: string): string;
}

/** Lends a connection for one long transaction. Whatever `work` has not committed is undone by cutting it. */
export async function withConnection<T>(
  settings: BackupSettings,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const table = tableName(settings);
  const where = `Postgres at ${addressOf(settings.databaseUrl)}`;
  const client = new pg.Client({
    ...endpointOf(settings.databaseUrl, peerOptions(settings, "database")),
    fallback_application_name: "blastermq-backup",
    connectionTimeoutMillis: settings.connectionBusyTimeoutMs,
    keepAlive: true,
    keepAliveInitialDelayMillis: settings.connectionBusyTimeoutMs,
  });
  // The query under way, or the next, fails as well.
  client.on("error", () => {});
  try {
    await client.connect().catch((error) => Promise.reject(explain(error, where, table)));
    const result = await work({
      client,
      table,
      where,
      query: async (sql, values) => (await client.query(forTable(table, sql), values)).rows,
      identifierOf: (name) => forTable(table, name),
    });
    await client.end();
    return result;
  } catch (cause) {
    client.connection.stream.destroy();
    if (cause instanceof BrokerError) throw cause;
    throw new BrokerError("resource.db.unavailable", `${where} gave up: ${messageOf(cause)}`, { cause });
  }
}

/** What COPY calls a table and its columns. */
export function copyTarget({ identifierOf }: Connection, name: string, columns: readonly string[]): string {
  return `${identifierOf(name)} (${columns.map(pg.escapeIdentifier).join(", ")})`;
}
