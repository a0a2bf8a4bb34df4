import { Socket } from "node:net";
import pg from "pg";
import { messageOf } from "../../lib/errors/broker-error.ts";
import type { Certificates } from "../../lib/tls/certificates.ts";
import { endpointOf } from "./endpoint.ts";
import type { PoolSettings } from "./settings.ts";
import { fromQueryError, mayPass, suggestsFailover, unavailable } from "./sql-errors.ts";

/** A new connection has to plan every statement again, so it pays to keep one through a lull. */
const IDLE_TIMEOUT_MS = 60_000;

/** Our bigints all began as safe integers. */
const TYPES = new pg.TypeOverrides();
TYPES.setTypeParser(pg.types.builtins.INT8, Number);

/**
 * Runs single statements, each with a deadline. They are prepared only on a direct connection, so a pooler in
 * transaction mode may sit in between. Every failure is a BrokerError.
 */
export class ConnectionPool {
  readonly #settings: PoolSettings;
  readonly #pool: pg.Pool;
  readonly #sockets = new Set<Socket>();
  readonly #queries = new Set<Promise<unknown>>();
  readonly #direct = new WeakMap<pg.PoolClient, boolean>();
  /** Connections that were made since the last sign of a failover. */
  #trusted = new WeakSet<pg.PoolClient>();

  constructor(settings: PoolSettings, certificates?: Certificates) {
    this.#settings = settings;
    this.#pool = new pg.Pool({
      ...endpointOf(settings.databaseUrl, certificates?.liveOptions),
      fallback_application_name: "blastermq",
      max: settings.connectionPoolSize,
      connectionTimeoutMillis: settings.connectionBusyTimeoutMs,
      idleTimeoutMillis: IDLE_TIMEOUT_MS,
      types: TYPES,
      stream: () => this.#newSocket(),
    });
    // An error event without a listener ends the process. The pool drops an idle connection that breaks, and one that
    // is checked out fails its query, so there is nothing more to do.
    this.#pool.on("error", () => {});
    this.#pool.on("connect", (client) => {
      client.on("error", () => {});
      this.#trusted.add(client);
    });
  }

  /** Whether a further query would be one too many waiting for a connection. */
  get full(): boolean {
    return this.#queries.size >= this.#settings.connectionPoolSize + this.#settings.maxWaitingQueries;
  }

  /** `name` is for a statement that is worth preparing. */
  async query<Row>(text: string, values: unknown[], timeoutMs: number, name?: string): Promise<Row[]> {
    const query = this.#query({ text, values, name }, timeoutMs);
    this.#queries.add(query);
    try {
      return (await query).rows;
    } finally {
      this.#queries.delete(query);
    }
  }

  /** Resolves once the queries under way have ended, one way or the other. */
  async drain(): Promise<void> {
    await Promise.allSettled(this.#queries);
  }

  /** Fails any query under way, and does not wait for the server, which may be silent. */
  async close(): Promise<void> {
    const ended = this.#pool.end();
    for (const socket of this.#sockets) socket.destroy();
    await ended;
  }

  async #query(statement: pg.QueryConfig, timeoutMs: number): Promise<pg.QueryResult> {
    const client = await this.#checkOut();
    const deadline = setTimeout(
      () => client.connection.stream.destroy(new Error(`no answer within ${timeoutMs} ms`)),
      timeoutMs,
    );
    try {
      if (statement.name !== undefined && !this.#direct.has(client)) this.#direct.set(client, await isDirect(client));
      const result = await client.query(this.#direct.get(client) ? statement : { ...statement, name: undefined });
      client.release();
      return result;
    } catch (error) {
      // Otherwise each stale connection would cost another caller its whole deadline.
      if (suggestsFailover(error) && this.#trusted.has(client)) this.#trusted = new WeakSet();
      if (mayPass(error)) discard(client);
      else client.release();
      throw fromQueryError(error);
    } finally {
      clearTimeout(deadline);
    }
  }

  async #checkOut(): Promise<pg.PoolClient> {
    try {
      for (;;) {
        const client = await this.#pool.connect();
        if (this.#trusted.has(client)) return client;
        discard(client);
      }
    } catch (error) {
      throw unavailable(messageOf(error), error);
    }
  }

  #newSocket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }
}

/** Postgres greets a client with its process id. A pooler, which has no one process for it, makes one up. */
async function isDirect(client: pg.PoolClient & { processID?: number }): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>("SELECT pg_backend_pid() AS pid");
  return rows[0]?.pid === client.processID;
}

/** A polite goodbye would wait for ever on a silent server. */
function discard(client: pg.PoolClient): void {
  client.release(true);
  client.connection.stream.destroy();
}
