import type { Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { Message, type Property } from "../../../lib/generated/blastermq/v1/message.js";
import { asBuffer } from "../../../lib/rpc/port.ts";
import { KEY_SEPARATOR } from "../stored-names.ts";

/** The records that `blastermq.publish` writes, under rising numbers. A value is a JSON header, a zero byte and the content. */
export const STAGED = "staged";
/** The same, set aside to wait. The key also tells since when. */
export const PARKED = "parked";

/** Written by `xbentries__staged_header`, which leaves out what is null. */
interface Header {
  readonly transaction: string;
  readonly role: string;
  readonly maxWaitMs: number;
  readonly fields: Partial<Message>;
  /** A number stays text, so that a long keeps its digits. */
  readonly properties?: readonly [name: string, type: "string" | "number" | "boolean", text: string][];
}

/** A message that an application has published from SQL, and committed. */
export interface Staged {
  readonly record: StoredRecord;
  readonly transaction: string;
  readonly maxWaitMs: number;
  /** With its sender. */
  readonly message: Message;
}

export function readStaged(record: StoredRecord): Staged {
  const value = asBuffer(record.value);
  const end = value.indexOf(0);
  const { transaction, role, maxWaitMs, fields, properties = [] }: Header = JSON.parse(value.toString("utf8", 0, end));
  const message: Message = {
    ...Message.create(fields),
    sender: `sql:${role.replace(/[/\p{Cc}]/gu, "_")}/0`,
    content: value.subarray(end + 1),
    properties: new Map(properties.map(([name, type, text]) => [name, { value: typed(type, text) }])),
  };
  return { record, transaction, maxWaitMs, message };
}

export function parked(record: StoredRecord, nowMs: number): StoredRecord {
  return { ...record, kind: PARKED, key: record.key + KEY_SEPARATOR + nowMs };
}

export function waitedMs({ kind, key }: StoredRecord, nowMs: number): number {
  return kind === PARKED ? nowMs - Number(key.split(KEY_SEPARATOR)[1]) : 0;
}

function typed(type: string, text: string): Property["value"] {
  if (type === "string") return { $case: "stringValue", value: text };
  if (type === "boolean") return { $case: "boolValue", value: text === "true" };
  const fits = (bits: number): boolean =>
    /^-?\d{1,19}$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
  if (fits(32)) return { $case: "intValue", value: Number(text) };
  return fits(64) ? { $case: "longValue", value: text } : { $case: "doubleValue", value: Number(text) };
}
