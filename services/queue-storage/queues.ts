import type {
  Entry,
  FindEntriesRequest,
  FindEntriesResponse,
  ListQueuesRequest,
  ListQueuesResponse,
  ReadEntriesRequest,
  ReadEntriesResponse,
  StoredQueue,
} from "../../lib/generated/blastermq/internal/v1/storage.js";
import type { Database, Statement } from "./database.ts";

/** The most that one read returns, whatever it asks for. */
const MAX_READ_ENTRIES = 10_000;
const MAX_READ_BLOB_BYTES = 8 * 1024 * 1024;
const QUEUES_PER_PAGE = 1000;

const READ_ENTRIES: Statement = {
  sql: `SELECT dataId AS id, prio AS priority, byteSize AS size, durable AS persistent, flag, subscription, blob
          FROM xbentries__read_entries($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
  writes: false,
};

export async function readEntries(database: Database, request: ReadEntriesRequest): Promise<ReadEntriesResponse> {
  const entries = await database.run<Entry>(READ_ENTRIES, [
    request.queue,
    request.priority,
    request.afterId,
    request.beforeId,
    request.backward,
    Math.min(request.maxEntries, MAX_READ_ENTRIES),
    request.maxBytes,
    MAX_READ_BLOB_BYTES,
    request.keysOnly,
  ]);
  return { entries };
}

const FIND_ENTRIES: Statement = {
  sql: `SELECT dataId AS id, prio AS priority, byteSize AS size, durable AS persistent, flag, subscription,
               ''::bytea AS blob
          FROM xbentries__find_entries($1, $2)
         ORDER BY dataId`,
  writes: false,
};

export async function findEntries(database: Database, request: FindEntriesRequest): Promise<FindEntriesResponse> {
  return { entries: await database.run<Entry>(FIND_ENTRIES, [request.queue, request.ids]) };
}

const LIST_QUEUES: Statement = {
  sql: `SELECT page.queue, totals.*
          FROM (SELECT DISTINCT queue FROM xbentries__counters
                 WHERE queue > $1
                   AND ($2::text IS NULL OR queue = $2)
                   AND (cardinality($3::integer[]) = 0 OR shard = ANY ($3))
                 ORDER BY queue LIMIT $4) AS page,
       LATERAL (SELECT max(shard) AS shard, max(last_id) AS "lastId",
                       coalesce(json_agg(counts ORDER BY prio) FILTER (WHERE entries > 0), '[]') AS priorities
                  FROM (SELECT prio, max(shard) AS shard, max(last_id) AS last_id, sum(entries) AS entries,
                               json_build_object(
                                 'priority', prio, 'entries', sum(entries), 'bytes', sum(bytes),
                                 'persistentEntries', sum(persistent_entries),
                                 'persistentBytes', sum(persistent_bytes)) AS counts
                          FROM xbentries__counters WHERE queue = page.queue GROUP BY prio) AS by_priority) AS totals
         ORDER BY page.queue`,
  writes: false,
};

export async function listQueues(database: Database, request: ListQueuesRequest): Promise<ListQueuesResponse> {
  const { after, queue, shards } = request;
  const rows = await database.run<StoredQueue>(LIST_QUEUES, [after, queue, shards, QUEUES_PER_PAGE + 1]);
  return { queues: rows.slice(0, QUEUES_PER_PAGE), more: rows.length > QUEUES_PER_PAGE };
}
