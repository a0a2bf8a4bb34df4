import pg from "pg";
import { createLog } from "../host/log.ts";
import { startEmbeddedPostgres } from "../local/postgres.ts";
import { inTemporaryFolder, type Throwaway } from "./temporary.ts";

export type Rows = readonly Readonly<Record<string, unknown>>[];

export interface TestDatabase extends Throwaway {
  readonly url: string;
  /** Leaves these tables with exactly these rows, and empties any that refer to them. Foreign keys are not checked. */
  reset(tables: Readonly<Record<string, Rows>>): Promise<void>;
}

const SEQUENCES = `
  SELECT attname AS column, pg_get_serial_sequence($1, attname) AS sequence
    FROM pg_attribute
   WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped AND pg_get_serial_sequence($1, attname) IS NOT NULL`;

/** Starts an empty Postgres, for an application's own tables. */
export function startDatabase(): Promise<TestDatabase> {
  return inTemporaryFolder(async (dataDir) => {
    const server = await startEmbeddedPostgres({ dataDir, log: createLog("warn") });
    return {
      url: server.url,
      stop: () => server.stop(),
      reset: (tables: Record<string, Rows>) => reset(server.url, tables),
    };
  });
}

async function reset(connectionString: string, tables: Readonly<Record<string, Rows>>): Promise<void> {
  const names = Object.keys(tables).map(quoted);
  if (names.length === 0) return;
  const client = new pg.Client({ connectionString });
  await client.connect();
  try {
    // So that the order of the tables does not matter.
    await client.query("BEGIN; SET LOCAL session_replication_role = replica");
    await client.query(`TRUNCATE ${names.join()} RESTART IDENTITY CASCADE`);
    for (const [table, rows] of Object.entries(tables)) await fill(client, quoted(table), rows);
    await client.query("COMMIT");
  } finally {
    await client.end();
  }
}

async function fill(client: pg.Client, table: string, rows: Rows): Promise<void> {
  for (const row of rows) {
    const columns = Object.keys(row).map(pg.escapeIdentifier).join();
    const values = `SELECT ${columns} FROM json_populate_record(NULL::${table}, $1)`;
    await client.query(`INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE ${values}`, [JSON.stringify(row)]);
  }
  // Or the next row that the application inserts would get an id that a fixture has.
  for (const { column, sequence } of (await client.query(SEQUENCES, [table])).rows) {
    await client.query(`SELECT setval($1, max(${pg.escapeIdentifier(column)})) FROM ${table}`, [sequence]);
  }
}

function quoted(table: string): string {
  return table.split(".").map(pg.escapeIdentifier).join(".");
}
