import { createHash } from "node:crypto";
import { BrokerError } from "../errors/broker-error.ts";
import { Message } from "../generated/blastermq/v1/message.js";
import type { Stored } from "./core/priority-queue.ts";

// file    "BMQOUTBX", u32 version, frames
// frame   u32 its own offset in the file (low bits), u32 length of the records, 8 bytes of checksum, records
// record  u48 id, u32 length, a blastermq.v1.Message; length 0 removes the message of that id
//
// Numbers are big-endian. A frame is one write and one fsync, so a crash can tear only the last.

const MAGIC = Buffer.from("BMQOUTBX");
const VERSION = 1;
const FRAME_HEAD_BYTES = 16;
const ID_BYTES = 6;
const RECORD_HEAD_BYTES = ID_BYTES + 4;

export const FILE_HEAD: Buffer = Buffer.concat([MAGIC, Buffer.from([0, 0, 0, VERSION])]);

export function additionRecord({ id, message }: Stored): Buffer {
  return record(id, Message.encode(message).finish());
}

export function removalRecord(id: number): Buffer {
  return record(id, new Uint8Array());
}

function record(id: number, body: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(RECORD_HEAD_BYTES + body.length);
  bytes.writeUIntBE(id, 0, ID_BYTES);
  bytes.writeUInt32BE(body.length, ID_BYTES);
  bytes.set(body, RECORD_HEAD_BYTES);
  return bytes;
}

export function frameAt(offset: number, records: readonly Buffer[]): Buffer {
  const frame = Buffer.concat([Buffer.alloc(FRAME_HEAD_BYTES), ...records]);
  frame.writeUInt32BE(offset % 2 ** 32, 0);
  frame.writeUInt32BE(frame.length - FRAME_HEAD_BYTES, 4);
  checksumOf(frame).copy(frame, 8);
  return frame;
}

function checksumOf(frame: Buffer): Buffer {
  const hash = createHash("sha256").update(frame.subarray(0, 8)).update(frame.subarray(FRAME_HEAD_BYTES));
  return hash.digest().subarray(0, 8);
}

export interface JournalContents {
  /** In order of id. */
  readonly stored: Stored[];
  /** Unreadable, and followed by something readable. That is damage, where an unreadable end is only a crash. */
  readonly damagedBytes: number;
}

export function readJournal(file: Buffer, path: string): JournalContents {
  checkHead(file, path);
  const bodies = new Map<number, Buffer>();
  let damagedBytes = 0;
  let readTo = FILE_HEAD.length;
  for (let offset = readTo; offset < file.length; ) {
    const records = recordsAt(file, offset);
    if (records === undefined) {
      offset++;
      continue;
    }
    apply(records, bodies);
    damagedBytes += offset - readTo;
    offset += FRAME_HEAD_BYTES + records.length;
    readTo = offset;
  }
  // Copied, or one small message would keep the whole file in memory.
  const stored = [...bodies].map(([id, body]) => ({ id, message: Message.decode(Buffer.from(body)) }));
  return { stored: stored.sort((a, b) => a.id - b.id), damagedBytes };
}

function checkHead(file: Buffer, path: string): void {
  if (file.length < FILE_HEAD.length || !file.subarray(0, MAGIC.length).equals(MAGIC)) {
    throw new BrokerError("resource.configuration", `${path} is not an outbox; move it or choose another directory`);
  }
  const version = file.readUInt32BE(MAGIC.length);
  if (version !== VERSION) {
    throw new BrokerError(
      "resource.configuration",
      `the outbox ${path} has format ${version} and this client reads format ${VERSION}; upgrade blastermq`,
    );
  }
}

/** The offset in each frame makes the search for the next one quick, and keeps content from passing for a frame. */
function recordsAt(file: Buffer, offset: number): Buffer | undefined {
  if (offset + FRAME_HEAD_BYTES > file.length || file.readUInt32BE(offset) !== offset % 2 ** 32) return undefined;
  const end = offset + FRAME_HEAD_BYTES + file.readUInt32BE(offset + 4);
  if (end > file.length) return undefined;
  const frame = file.subarray(offset, end);
  return checksumOf(frame).equals(frame.subarray(8, FRAME_HEAD_BYTES)) ? frame.subarray(FRAME_HEAD_BYTES) : undefined;
}

function apply(records: Buffer, bodies: Map<number, Buffer>): void {
  for (let offset = 0; offset < records.length; ) {
    const id = records.readUIntBE(offset, ID_BYTES);
    const start = offset + RECORD_HEAD_BYTES;
    offset = start + records.readUInt32BE(offset + ID_BYTES);
    if (offset === start) bodies.delete(id);
    else bodies.set(id, records.subarray(start, offset));
  }
}
