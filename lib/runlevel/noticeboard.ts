import { WriteRequest } from "../generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../service/service.ts";
import { allRecords } from "../storage/listing.ts";

export interface Notice {
  readonly kind: string;
  readonly key: string;
  /** Undefined takes it down. */
  readonly value: Uint8Array | undefined;
  readonly lifetimeMs?: number;
}

/** Where the processes of a broker leave word for each other. */
export interface Noticeboard {
  all(kind: string): Promise<{ readonly key: string; readonly value: Uint8Array }[]>;
  get(kind: string, key: string): Promise<Uint8Array | undefined>;
  /** All or none. */
  put(notices: readonly Notice[]): Promise<void>;
}

export function storedNoticeboard(storage: StoragePort): Noticeboard {
  return {
    all: (kind) => allRecords(storage, { kind }),
    get: async (kind, key) => (await storage.getRecords({ kind, keys: [key] })).records[0]?.value,
    async put(notices) {
      const write = WriteRequest.create();
      for (const { kind, key, value, lifetimeMs = 0 } of notices) {
        if (value === undefined) write.deletedRecords.push({ kind, key });
        else write.records.push({ kind, key, value, lifetimeMs, shard: 0 });
      }
      await storage.write(write);
    },
  };
}

/** For a broker of one process, whose notices need not lapse, as they end with it. */
export function memoryNoticeboard(): Noticeboard {
  const kinds = new Map<string, Map<string, Uint8Array>>();
  return {
    all: async (kind) => Array.from(kinds.get(kind) ?? [], ([key, value]) => ({ key, value })),
    get: async (kind, key) => kinds.get(kind)?.get(key),
    async put(notices) {
      for (const { kind, key, value } of notices) {
        const values = kinds.get(kind) ?? new Map<string, Uint8Array>();
        if (value === undefined) values.delete(key);
        else kinds.set(kind, values.set(key, value));
      }
    },
  };
}
