import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { schemaVersion } from "../schema.ts";
import { type BlockReader, damaged } from "./blocks.ts";

/**
 * What a backup holds, under the default names. `xbentries__members` is left out, so the leases are free after a
 * restore, and `xbentries__schema` is written by the migrations.
 */
export const TABLES = [
  "xbentries",
  "xbentries__bodies",
  "xbentries__bundles",
  "xbentries__counters",
  "xbentries__records",
  "xbentries__writers",
  "xbentries__leases",
];
export const SEQUENCES = ["xbentries__body_ids", "xbentries__staged_ids"];

const MAX_MANIFEST_BYTES = 64 * 1024;

/** The first section of a backup, as JSON. A section for each table follows, in the binary form of COPY. */
export interface Manifest {
  readonly takenAt: string;
  readonly schemaVersion: number;
  readonly tables: readonly { readonly name: string; readonly columns: readonly string[] }[];
  /** Those that have been used. */
  readonly sequences: readonly { readonly name: string; readonly value: string }[];
}

export async function readManifest(blocks: BlockReader): Promise<Manifest> {
  let bytes = Buffer.alloc(0);
  for await (const piece of blocks.section()) {
    bytes = Buffer.concat([bytes, piece]);
    if (bytes.length > MAX_MANIFEST_BYTES) throw damaged("its manifest is too long");
  }
  const manifest = parse(bytes.toString());
  if (manifest.schemaVersion > schemaVersion()) {
    throw new BrokerError(
      "resource.configuration",
      `the backup has version ${manifest.schemaVersion} of the schema, but this BlasterMQ knows only up to ` +
        `${schemaVersion()}: upgrade BlasterMQ`,
    );
  }
  // A checksum does not say who made it, and a restore must write to nothing but the broker's own tables.
  const stranger =
    manifest.tables.find(({ name }) => !TABLES.includes(name)) ??
    manifest.sequences.find(({ name }) => !SEQUENCES.includes(name));
  if (stranger !== undefined) throw damaged(`it names ${JSON.stringify(stranger.name)}, which is not the broker's`);
  return manifest;
}

function parse(json: string): Manifest {
  try {
    const manifest: Manifest = JSON.parse(json);
    const { takenAt, tables, sequences } = manifest;
    const texts = [
      ...tables.flatMap(({ name, columns }) => [name, ...columns.values()]),
      ...sequences.flatMap(({ name, value }) => [name, value]),
    ];
    const whole = Number.isInteger(manifest.schemaVersion) && texts.every((text) => typeof text === "string");
    if (whole && new Date(takenAt).toISOString() === takenAt) return manifest;
  } catch {
    // Whatever is missing, the answer is the same.
  }
  throw damaged("its manifest cannot be read");
}
