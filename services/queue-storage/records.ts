import type {
  GetRecordsRequest,
  GetRecordsResponse,
  ListRecordsRequest,
  ListRecordsResponse,
  Record as StoredRecord,
} from "../../lib/generated/blastermq/internal/v1/storage.js";
import type { Database, Statement } from "./database.ts";

const RECORDS_PER_PAGE = 1000;
const BYTES_PER_PAGE = 1024 * 1024;

const GET_RECORDS: Statement = {
  sql: `SELECT kind, key, shard, value, 0 AS "lifetimeMs"
          FROM xbentries__records
         WHERE kind = $1 AND key = ANY ($2) AND coalesce(expires_at > now(), true)
         ORDER BY key`,
  writes: false,
};

export async function getRecords(database: Database, { kind, keys }: GetRecordsRequest): Promise<GetRecordsResponse> {
  return { records: await database.run<StoredRecord>(GET_RECORDS, [kind, keys]) };
}

const LIST_RECORDS: Statement = {
  sql: `SELECT $1::text AS kind, key, shard, value, 0 AS "lifetimeMs"
          FROM xbentries__list_records($1, $2, $3, $4, $5, $6)`,
  writes: false,
};

export async function listRecords(database: Database, request: ListRecordsRequest): Promise<ListRecordsResponse> {
  const rows = await database.run<StoredRecord | { key: null }>(LIST_RECORDS, [
    request.kind,
    request.prefix,
    request.shards,
    request.after,
    Math.min(request.maxRecords ?? RECORDS_PER_PAGE, RECORDS_PER_PAGE),
    BYTES_PER_PAGE,
  ]);
  const records = rows.filter((row) => row.key !== null);
  return { records, more: records.length < rows.length };
}
