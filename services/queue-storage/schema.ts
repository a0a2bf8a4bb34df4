import { readdirSync, readFileSync } from "node:fs";
import type { TableSettings } from "./settings.ts";
import { forTable, tableName } from "./table-name.ts";

const MIGRATIONS = new URL("./migrations/", import.meta.url);

interface Migration {
  readonly version: number;
  readonly file: string;
}

function migrations(): Migration[] {
  return readdirSync(MIGRATIONS)
    .filter((file) => file.endsWith(".sql"))
    .map((file) => ({ version: Number.parseInt(file, 10), file }))
    .sort((a, b) => a.version - b.version);
}

export function schemaVersion(): number {
  return Math.max(...migrations().map(({ version }) => version));
}

/** One statement that brings an empty or older database up to date, all or nothing. Any number may run it at once. */
export function schemaSql(settings: TableSettings): string {
  return forTable(tableName(settings), migrationSql());
}

/** The same for the default table name, and only as far as `upTo`. */
export function migrationSql(upTo = schemaVersion()): string {
  const wanted = migrations().filter(({ version }) => version <= upTo);
  return `-- Creates or upgrades the tables and functions of BlasterMQ. Running it again changes nothing.
DO $schema$ BEGIN

PERFORM pg_advisory_xact_lock(hashtextextended('xbentries__schema', 0));

-- Everything goes where the tables are. A role named blastermq would otherwise switch to the schema of that name.
PERFORM set_config('search_path', coalesce(
  (SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = to_regclass('xbentries__schema')),
  quote_ident(current_schema())) || ', pg_temp', true);

CREATE TABLE IF NOT EXISTS xbentries__schema (
  version    integer CONSTRAINT xbentries__schema_key PRIMARY KEY,
  applied_at timestamptz NOT NULL DEFAULT now()
);

${wanted.map(unlessApplied).join("\n")}
END $schema$;
`;
}

function unlessApplied({ version, file }: Migration): string {
  return `-- ${file}
IF NOT EXISTS (SELECT FROM xbentries__schema WHERE version = ${version}) THEN

${readFileSync(new URL(file, MIGRATIONS), "utf8")}
INSERT INTO xbentries__schema (version) VALUES (${version});
END IF;
`;
}
