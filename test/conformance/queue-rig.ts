import { randomUUID } from "node:crypto";
import type { Fence } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { QueueStorageServiceDefinition } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { CacheBudget } from "../../lib/queue/cache-budget.ts";
import { CommonTable } from "../../lib/queue/common-table.ts";
import type { Entry } from "../../lib/queue/entry.ts";
import type { QueueLimits } from "../../lib/queue/limits.ts";
import { openCacheQueue, openRamQueue, openTableQueue } from "../../lib/queue/open.ts";
import type { Queue } from "../../lib/queue/queue.ts";
import { encode, type MethodDefinition } from "../../lib/rpc/port.ts";
import type { StoragePort } from "../../lib/service/service.ts";
import type { TestStorage } from "../support/storage.ts";

export type Kind = Queue["kind"];
export const KINDS: readonly Kind[] = ["RAM", "TABLE", "CACHE"];
export const STORED_KINDS: readonly Kind[] = ["TABLE", "CACHE"];

export const ROOMY: QueueLimits = { maxEntries: 1_000_000, maxBytes: 2 ** 30 };

/** An entry whose other fields follow from these, so that a mix-up shows. */
export function entryOf(id: number, priority = 5, size = 100, persistent = true): Entry {
  const blob = Buffer.from([id, priority, size, persistent].join());
  return { id, priority, size, persistent, flag: `flag ${id % 2}`, subscription: `subscription ${id % 3}`, blob };
}

export const idsOf = (entries: readonly Entry[]) => entries.map(({ id }) => id);

/** What one process has for its queues. Their names are its own, so many rigs can share a storage service. */
export function queueRig(kind: Kind, storage: TestStorage, { budgetBytes = 2 ** 30 } = {}) {
  const port = throughProtobuf(storage.port);
  const table = new CommonTable(port);
  const budget = new CacheBudget(budgetBytes);
  const prefix = randomUUID();
  const opened: Queue[] = [];

  function newOwner(fence?: Fence) {
    const ending = new AbortController();
    return { shard: 7, fence, ended: ending.signal, abandon: (cause: unknown) => ending.abort(cause) };
  }
  const defaultOwner = newOwner();

  return {
    table,
    budget,
    newOwner,
    async open(shortName = "q", limits = ROOMY, { handedOver = false, owner = defaultOwner } = {}): Promise<Queue> {
      const name = `${prefix}/${shortName}`;
      if (kind === "RAM") return openRamQueue(name, limits);
      const [stored] = (await port.listQueues({ shards: [], queue: name, after: "" })).queues;
      const queue = (kind === "TABLE" ? openTableQueue : openCacheQueue)(name, limits, {
        table,
        owner,
        stored,
        handedOver,
        budget,
      });
      opened.push(queue);
      return queue;
    },
    /** Writes the persistent ones of some entries past the queue, as a publish does before the queue adopts them. */
    async commit(queue: Queue, entries: readonly Entry[]): Promise<void> {
      if (kind === "RAM") return;
      const persistent = entries.filter((entry) => entry.persistent);
      const packed = persistent.map((entry, blobIndex) => ({ ...entry, blobIndex }));
      await storage.write({
        blobs: persistent.map(({ blob }) => blob),
        puts: [{ queue: queue.name, shard: defaultOwner.shard, entries: packed }],
      });
    },
    async [Symbol.asyncDispose]() {
      table.writer.stop();
      await Promise.allSettled(opened.map((queue) => queue.shutdown()));
    },
  };
}

export type QueueRig = ReturnType<typeof queueRig>;

/** In a cluster each request crosses a wire, which has no room for a fraction, an infinity or a negative count. */
function throughProtobuf(port: StoragePort): StoragePort {
  const methods = Object.entries<MethodDefinition>(QueueStorageServiceDefinition.methods);
  return Object.fromEntries(
    methods.map(([name, { requestType }]) => [
      name,
      async (request) => port[name](requestType.decode(encode(requestType, request))),
    ]),
  ) as StoragePort;
}
