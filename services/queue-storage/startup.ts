import pg from "pg";
import { BrokerError, messageOf } from "../../lib/errors/broker-error.ts";
import type { Log } from "../../lib/service/service.ts";
import type { Database } from "./database.ts";
import { migrationSql, schemaVersion } from "./schema.ts";
import type { StorageSettings } from "./settings.ts";
import { mayPass, sqlState } from "./sql-errors.ts";

const OLDEST_POSTGRES = 14;

interface Server {
  readonly major: number;
  readonly encoding: string;
  readonly isolation: string;
  readonly readOnly: boolean;
  readonly fsync: boolean;
  readonly hasSchema: boolean;
}

type Query = <Row>(sql: string) => Promise<Row[]>;

const DESCRIBE_SERVER = `
  SELECT current_setting('server_version_num')::integer / 10000 AS major,
         current_setting('server_encoding') AS encoding,
         current_setting('transaction_isolation') AS isolation,
         current_setting('transaction_read_only')::boolean AS "readOnly",
         current_setting('fsync')::boolean AS fsync,
         to_regclass('xbentries__schema') IS NOT NULL AS "hasSchema"`;

/** Makes sure that the database is fit for use and its schema current, or says in one sentence what to do. */
export async function prepareDatabase(database: Database, settings: StorageSettings, log: Log): Promise<void> {
  const where = `Postgres at ${addressOf(settings.databaseUrl)}`;
  const query = <Row>(sql: string): Promise<Row[]> =>
    database.runUnlogged<Row>(sql).catch((error: BrokerError) => {
      throw explain(error.cause, where, database.table);
    });

  const server = await fitServer(query, where);
  if (!server.fsync) log.warn(`${where} runs with fsync off, so a power cut can lose acknowledged messages`);

  const found = server.hasSchema ? await schemaVersionIn(query, where, database.table) : 0;
  const needed = schemaVersion();
  if (found === needed) return;

  const state = found === 0 ? `no table ${database.table}` : `version ${found} of the schema of ${database.table}`;
  if (!settings.dbAdmin) {
    throw misconfigured(
      `${where} has ${state}, and dbAdmin is off: have an administrator run the SQL that "blastermq schema" prints`,
    );
  }
  await query(migrationSql());
  log.debug({ from: found, to: needed }, "migrated the database");
}

/** Describes the server, unless no broker can use it. */
export async function fitServer(query: Query, where: string): Promise<Server> {
  const [server] = (await query<Server>(DESCRIBE_SERVER)) as [Server];
  checkServer(server, where);
  return server;
}

/** Refuses one that is newer than this version knows. */
export async function schemaVersionIn(query: Query, where: string, table: string): Promise<number> {
  const versions = await query<{ version: number }>("SELECT version FROM xbentries__schema");
  const found = Math.max(0, ...versions.map(({ version }) => version));
  const known = schemaVersion();
  if (found <= known) return found;
  throw misconfigured(
    `${where} has version ${found} of the schema of ${table}, but this BlasterMQ knows only up to ${known}: ` +
      "upgrade BlasterMQ",
  );
}

/** Host and port only, because the URL may hold a password. */
export function addressOf(databaseUrl: string): string {
  try {
    if (!/^postgres(ql)?:\/\//.test(databaseUrl)) throw new Error("Invalid URL");
    const { host, port } = new pg.Client(databaseUrl);
    return `${host}:${port}`;
  } catch (error) {
    throw misconfigured(
      `--database-url cannot be used (${messageOf(error)}): write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, ` +
        "with special characters percent-encoded",
    );
  }
}

function checkServer({ major, encoding, isolation, readOnly }: Server, where: string): void {
  if (major < OLDEST_POSTGRES) throw misconfigured(`${where} is version ${major}: use ${OLDEST_POSTGRES} or later`);
  if (encoding !== "UTF8") {
    throw misconfigured(
      `the database on ${where} has the encoding ${encoding}: point --database-url at one made with ENCODING 'UTF8'`,
    );
  }
  // At a stricter level a write would check its fences against a snapshot from before it got their locks.
  if (isolation !== "read committed") {
    throw misconfigured(
      `${where} runs transactions as ${isolation}: set default_transaction_isolation to 'read committed' for this role`,
    );
  }
  if (readOnly) {
    throw new BrokerError("resource.db.unavailable", `${where} is read-only: point --database-url at the primary`);
  }
}

export function explain(cause: unknown, where: string, table: string): BrokerError {
  const reason = messageOf(cause);
  const state = sqlState(cause);
  const refusal = (advice: string): BrokerError => misconfigured(`${where} refused (${reason}): ${advice}`, cause);

  if (state?.startsWith("28") || reason.startsWith("SASL")) {
    return refusal("check the user and password in --database-url");
  }
  if (state === "3D000") return refusal("create the database, or name another in --database-url");
  if (state === "42501" || state === "3F000") {
    return refusal('grant the role that right, or have an administrator run the SQL that "blastermq schema" prints');
  }
  if (state === "42P07") return refusal(`${table} is not BlasterMQ's, so choose another --table-name-prefix`);
  if (state === undefined && /SSL|certificate/.test(reason)) {
    return misconfigured(`cannot use TLS with ${where} (${reason}): check the ssl options in --database-url`, cause);
  }
  if (!mayPass(cause)) return refusal("check --database-url and the server's log");
  return new BrokerError(
    "resource.db.unavailable",
    `cannot reach ${where} (${reason}): check that it is running and that --database-url is right`,
    { cause },
  );
}

function misconfigured(message: string, cause?: unknown): BrokerError {
  return new BrokerError("resource.configuration", message, { cause });
}
