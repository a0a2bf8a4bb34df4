// What operators have said about delivery, as the admin service stores it and dispatch reads it.
import { randomUUID } from "node:crypto";
import { type Record as StoredRecord, WriteRequest } from "../generated/blastermq/internal/v1/storage.js";
import { SwitchRecord } from "../generated/blastermq/internal/v1/stored.js";
import { encode } from "../rpc/port.ts";
import type { StoragePort } from "../service/service.ts";
import { ALL_SHARDS } from "../shards/shard.ts";
import type { ShardRouter } from "../shards/shard-router.ts";

/** The text of a dispatch plugin's rules, under their name. */
export const RULES = "dispatch-rules";

export const SWITCH = "switch";

/** Changes with what it stands for, so that one small read tells a replica whether it has missed anything. */
export const VERSION = "control-version";

/** The key of the version of the rules and switches. Those of the statuses are under their shards' numbers. */
export const OPERATORS_VERSION = "operators";

export type ControlChange = Partial<Pick<WriteRequest, "records" | "deletedRecords">>;

export function textRecord(kind: string, key: string, text: string, shard = 0): StoredRecord {
  return { kind, key, shard, value: Buffer.from(text), lifetimeMs: 0 };
}

export function textIn({ value }: StoredRecord): string {
  return Buffer.from(value).toString();
}

/** An operator has one switch for a pattern, and a job has one of its own. */
export function switchKey(owner: { readonly pattern: string } | { readonly job: string }): string {
  return "job" in owner ? `job\n${owner.job}` : `operator\n${owner.pattern}`;
}

export function switchRecord(record: SwitchRecord): StoredRecord {
  const key = switchKey(record.when?.$case === "job" ? { job: record.when.value.name } : record);
  return { kind: SWITCH, key, shard: 0, value: encode(SwitchRecord, record), lifetimeMs: 0 };
}

/** Stores a change, all or none, and returns once every dispatch replica follows it. */
export async function changeControl(
  { storage, router }: { readonly storage: StoragePort; readonly router: ShardRouter },
  { records = [], deletedRecords = [] }: ControlChange,
): Promise<void> {
  const version = textRecord(VERSION, OPERATORS_VERSION, randomUUID());
  await storage.write({ ...WriteRequest.create(), records: [...records, version], deletedRecords });
  await router.callEach(ALL_SHARDS, (dispatch, shards) => dispatch.reloadControl({ shards }));
}
