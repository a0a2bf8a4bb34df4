import { to as copyTo } from "pg-copy-streams";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { schemaVersionIn } from "../startup.ts";
import { inBlocks } from "./blocks.ts";
import { type BackupSettings, type Connection, copyTarget, NO_TIME_LIMITS, withConnection } from "./connection.ts";
import { type Manifest, SEQUENCES, TABLES } from "./manifest.ts";

const COLUMNS = `
  SELECT attname AS name FROM pg_attribute
   WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum`;

/** Gives `save` the bytes of a backup, which shows the tables at one moment. It holds up no write. */
export function dump(
  settings: BackupSettings,
  save: (bytes: AsyncIterable<Buffer>) => Promise<void>,
): Promise<Manifest> {
  return withConnection(settings, async (connection) => {
    const manifest = await takeSnapshot(connection);
    await save(inBlocks(sections(connection, manifest)));
    return manifest;
  });
}

async function takeSnapshot(connection: Connection): Promise<Manifest> {
  const { query, identifierOf, table, where } = connection;
  const tables = await existing(connection, TABLES);
  if (tables.length === 0) {
    const advice = "check --database-url and --table-name-prefix";
    throw new BrokerError("resource.configuration", `${where} has no table ${table} to back up: ${advice}`);
  }
  await query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY");
  // Before the first read fixes the snapshot, in which a table that a migration then rewrote would look empty.
  await query(`LOCK ${tables.join(", ")} IN ACCESS SHARE MODE`);
  await query(NO_TIME_LIMITS);
  // A policy that hides rows is then an error, rather than a backup without them.
  await query("SET LOCAL row_security = off");

  const manifest = {
    takenAt: new Date().toISOString(),
    schemaVersion: await schemaVersionIn(query, where, table),
    tables: [] as Manifest["tables"][number][],
    sequences: [] as Manifest["sequences"][number][],
  };
  // Again, as a migration may have ended in between.
  for (const name of await existing(connection, TABLES)) {
    const columns = await query<{ name: string }>(COLUMNS, [identifierOf(name)]);
    manifest.tables.push({ name, columns: columns.map((column) => column.name) });
  }
  // A sequence is not part of the snapshot. It can only be ahead, which does no harm.
  for (const name of await existing(connection, SEQUENCES)) {
    const [used] = await query<{ value: string }>(`SELECT last_value::text AS value FROM ${name} WHERE is_called`);
    if (used !== undefined) manifest.sequences.push({ name, value: used.value });
  }
  return manifest;
}

/** An older schema may lack some. */
async function existing({ query, identifierOf }: Connection, names: readonly string[]): Promise<string[]> {
  const found = await query<{ identifier: string }>(
    "SELECT identifier FROM unnest($1::text[]) AS identifier WHERE to_regclass(identifier) IS NOT NULL",
    [names.map(identifierOf)],
  );
  return names.filter((name) => found.some(({ identifier }) => identifier === identifierOf(name)));
}

async function* sections(connection: Connection, manifest: Manifest): AsyncGenerator<Buffer[] | AsyncIterable<Buffer>> {
  yield [Buffer.from(JSON.stringify(manifest))];
  for (const { name, columns } of manifest.tables) {
    yield connection.client.query(copyTo(`COPY ${copyTarget(connection, name, columns)} TO STDOUT (FORMAT binary)`));
  }
  await connection.query("COMMIT");
}
