import { pipeline } from "node:stream/promises";
import { from as copyFrom } from "pg-copy-streams";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { migrationSql } from "../schema.ts";
import { fitServer } from "../startup.ts";
import { BlockReader } from "./blocks.ts";
import { type BackupSettings, copyTarget, NO_TIME_LIMITS, withConnection } from "./connection.ts";
import { type Manifest, readManifest } from "./manifest.ts";

/** A backup that has been read as far as its tables. */
export interface OpenBackup {
  readonly manifest: Manifest;
  readonly blocks: BlockReader;
}

export async function openBackup(input: AsyncIterable<Buffer>): Promise<OpenBackup> {
  const blocks = await BlockReader.open(input);
  return { manifest: await readManifest(blocks), blocks };
}

/** Reads the rest only to see that it is whole. */
export async function check({ manifest, blocks }: OpenBackup): Promise<void> {
  for (const _table of manifest.tables) for await (const _piece of blocks.section());
  await blocks.expectEnd();
}

/** One transaction makes the schema as it was, fills it, and brings it up to date as a broker's start would. */
export function load(settings: BackupSettings, { manifest, blocks }: OpenBackup): Promise<void> {
  return withConnection(settings, async (connection) => {
    const { client, query, identifierOf, table, where } = connection;
    await query("BEGIN");
    await query(NO_TIME_LIMITS);
    // A broker that starts meanwhile waits for this lock, and then finds everything in place.
    await query("SELECT pg_advisory_xact_lock(hashtextextended('xbentries__schema', 0))");
    if ((await fitServer(query, where)).hasSchema) {
      throw new BrokerError(
        "resource.configuration",
        `a broker's table ${table} is there already, and a restore replaces nothing: ` +
          "choose a new --data-dir, an empty database or another --table-name-prefix",
      );
    }

    await query(migrationSql(manifest.schemaVersion));
    for (const { name, columns } of manifest.tables) {
      const copy = copyFrom(`COPY ${copyTarget(connection, name, columns)} FROM STDIN (FORMAT binary)`);
      await pipeline(blocks.section(), client.query(copy));
    }
    await blocks.expectEnd();
    for (const { name, value } of manifest.sequences) await query("SELECT setval($1, $2)", [identifierOf(name), value]);
    await query(migrationSql());
    await query("SELECT xbentries__commit_durably()");
    await query("COMMIT");
  });
}
