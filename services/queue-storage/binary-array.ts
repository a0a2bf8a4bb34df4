// Arrays in Postgres's binary format, which `pg` sends as they are. Its own text arrays take several times as long
// to write and to parse.
import { BrokerError } from "../../lib/errors/broker-error.ts";

const TYPE_OIDS = { boolean: 16, bigint: 20, integer: 23, text: 25 } as const;
const HEADER_BYTES = 20;
const LENGTH_BYTES = 4;

export function booleanArray(values: readonly boolean[]): Buffer {
  const array = allocate(TYPE_OIDS.boolean, values.length, values.length);
  let offset = HEADER_BYTES;
  for (const value of values) offset = array.writeUInt8(Number(value), array.writeInt32BE(1, offset));
  return array;
}

export function integerArray(values: readonly number[]): Buffer {
  const array = allocate(TYPE_OIDS.integer, values.length, values.length * 4);
  let offset = HEADER_BYTES;
  for (const value of values) {
    checkRange(value, 2 ** 31 - 1);
    offset = array.writeInt32BE(value, array.writeInt32BE(4, offset));
  }
  return array;
}

export function bigintArray(values: readonly number[]): Buffer {
  const array = allocate(TYPE_OIDS.bigint, values.length, values.length * 8);
  let offset = HEADER_BYTES;
  for (const value of values) {
    checkRange(value, Number.MAX_SAFE_INTEGER);
    offset = array.writeInt32BE(8, offset);
    offset = array.writeUInt32BE(Math.floor(value / 2 ** 32), offset);
    offset = array.writeUInt32BE(value >>> 0, offset);
  }
  return array;
}

export function textArray(values: readonly string[]): Buffer {
  // The same text tends to come many times in a row, and is then encoded once.
  let text = "";
  let bytes = Buffer.alloc(0);
  let size = 0;
  const encoded = values.map((value) => {
    if (value !== text) [text, bytes] = [value, Buffer.from(value)];
    size += bytes.length;
    return bytes;
  });

  const array = allocate(TYPE_OIDS.text, values.length, size);
  let offset = HEADER_BYTES;
  for (const value of encoded) {
    offset = array.writeInt32BE(value.length, offset);
    array.set(value, offset);
    offset += value.length;
  }
  return array;
}

function allocate(typeOid: number, length: number, valueBytes: number): Buffer {
  const array = Buffer.allocUnsafe(HEADER_BYTES + length * LENGTH_BYTES + valueBytes);
  array.writeInt32BE(1, 0); // dimensions
  array.writeInt32BE(0, 4); // no nulls
  array.writeInt32BE(typeOid, 8);
  array.writeInt32BE(length, 12);
  array.writeInt32BE(1, 16); // lower bound
  return array;
}

function checkRange(value: number, max: number): void {
  if (Number.isInteger(value) && value >= 0 && value <= max) return;
  throw new BrokerError("user.illegalArgument", `${value} is not a whole number from 0 to ${max}`);
}
