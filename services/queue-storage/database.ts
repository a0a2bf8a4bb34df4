import { BrokerError, hasCode, messageOf } from "../../lib/errors/broker-error.ts";
import type { OutageListener } from "../../lib/instances/presence.ts";
import type { Log } from "../../lib/service/service.ts";
import type { Certificates } from "../../lib/tls/certificates.ts";
import { peerCertificates } from "../../lib/tls/settings.ts";
import { ConnectionPool } from "./connection-pool.ts";
import type { PoolSettings, TableSettings } from "./settings.ts";
import { isDeadlock, unavailable } from "./sql-errors.ts";
import { forTable, tableName } from "./table-name.ts";

const RESERVED_CONNECTIONS = 2;
const DEADLOCK_ATTEMPTS = 3;

export interface Statement {
  /** Written for the default table name. A constant: whatever varies is a parameter. */
  readonly sql: string;
  readonly writes: boolean;
  /** Runs on connections of its own, where it cannot be held up by bulk work. */
  readonly urgent?: boolean;
  /** It runs so often that it is prepared, where that is possible. */
  readonly name?: string;
}

/** One broker's tables in Postgres. Logs an outage once, and its end. */
export class Database {
  readonly table: string;
  readonly #settings: PoolSettings;
  readonly #log: Log;
  readonly #outages: OutageListener | undefined;
  readonly #certificates: Certificates | undefined;
  readonly #pool: ConnectionPool;
  readonly #reserved: ConnectionPool;
  readonly #texts = new WeakMap<Statement, string>();
  #unavailableSince: number | undefined;

  constructor(settings: PoolSettings & TableSettings, log: Log, outages?: OutageListener) {
    this.table = tableName(settings);
    this.#settings = settings;
    this.#log = log;
    this.#outages = outages;
    this.#certificates = peerCertificates(settings, "database", log);
    this.#pool = new ConnectionPool(settings, this.#certificates);
    this.#reserved = new ConnectionPool({ ...settings, connectionPoolSize: RESERVED_CONNECTIONS }, this.#certificates);
  }

  /** Runs a statement as a transaction of its own. `timeoutMs` can only shorten the configured deadline. */
  async run<Row>(statement: Statement, values: unknown[], timeoutMs = Infinity): Promise<Row[]> {
    const pool = statement.urgent ? this.#reserved : this.#pool;
    if (pool.full) throw unavailable(`${this.#settings.maxWaitingQueries} queries are waiting for a connection`);
    const startedAt = performance.now();
    for (let attempt = 1; ; attempt++) {
      try {
        const deadlineMs = Math.min(timeoutMs, this.#settings.queryTimeoutMs);
        const rows = await pool.query<Row>(this.#text(statement), values, deadlineMs, statement.name);
        // A standby or a server with a full disk still answers reads.
        if (statement.writes) this.#noteRecovery(startedAt);
        return rows;
      } catch (error) {
        if (error instanceof BrokerError && isDeadlock(error.cause) && attempt < DEADLOCK_ATTEMPTS) continue;
        if (hasCode(error, "resource.db.unavailable")) this.#noteOutage(error);
        throw error;
      }
    }
  }

  /** For starting up, where the caller reports a failure. */
  runUnlogged<Row>(sql: string): Promise<Row[]> {
    return this.#pool.query(forTable(this.table, sql), [], this.#settings.queryTimeoutMs);
  }

  async drain(): Promise<void> {
    await Promise.all([this.#pool.drain(), this.#reserved.drain()]);
  }

  async close(): Promise<void> {
    this.#certificates?.close();
    await Promise.all([this.#pool.close(), this.#reserved.close()]);
  }

  #text(statement: Statement): string {
    let text = this.#texts.get(statement);
    if (text === undefined) {
      text = forTable(this.table, statement.sql);
      this.#texts.set(statement, text);
    }
    return text;
  }

  #noteOutage(error: unknown): void {
    if (this.#unavailableSince !== undefined) return;
    this.#unavailableSince = performance.now();
    this.#log.error(messageOf(error));
    this.#outages?.outageBegan(messageOf(error));
  }

  #noteRecovery(startedAt: number): void {
    if (this.#unavailableSince === undefined || startedAt < this.#unavailableSince) return;
    const outageMs = Math.round(performance.now() - this.#unavailableSince);
    this.#unavailableSince = undefined;
    this.#log.info({ outageMs }, "the database is available again");
    this.#outages?.outageEnded(outageMs);
  }
}
