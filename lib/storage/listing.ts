import type {
  ListQueuesRequest,
  ListRecordsRequest,
  StoredQueue,
  Record as StoredRecord,
} from "../generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../service/service.ts";

type RecordQuery = Pick<ListRecordsRequest, "kind"> & Partial<Pick<ListRecordsRequest, "prefix" | "shards">>;

/** Every page of a listing of records. */
export async function allRecords(storage: StoragePort, query: RecordQuery): Promise<StoredRecord[]> {
  const all: StoredRecord[] = [];
  for (;;) {
    const { records, more } = await storage.listRecords({
      prefix: "",
      shards: [],
      ...query,
      after: all.at(-1)?.key ?? "",
    });
    all.push(...records);
    if (!more) return all;
  }
}

/** Every page of a listing of queues. */
export async function allQueues(
  storage: StoragePort,
  query: Partial<Omit<ListQueuesRequest, "after">>,
): Promise<StoredQueue[]> {
  const all: StoredQueue[] = [];
  for (;;) {
    const { queues, more } = await storage.listQueues({ shards: [], ...query, after: all.at(-1)?.queue ?? "" });
    all.push(...queues);
    if (!more) return all;
  }
}
