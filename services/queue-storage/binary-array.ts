// Array parameters in Postgres's binary format, which `pg` sends as they are. Its own text arrays take several times
// as long to write and to parse.
import { BrokerError } from "../../lib/errors/broker-error.ts";

const BOOLEAN = 16;
const BYTEA = 17;
const BIGINT = 20;
const INTEGER = 23;
const TEXT = 25;
const INTEGER_ARRAY = 1007;
const BIGINT_MULTIRANGE = 4536;
/** A type of ours has another number in each database. Since version 14 Postgres takes this one for any of them. */
const RECORD = 2249;

const BOTH_BOUNDS_INCLUDED = 0b110;
const RANGE_BYTES = 25;

/** Enough for a usual row, so that the buffer seldom has to grow. */
const ROW_BYTES = 192;

/**
 * An array of a composite type, or null if there are no items. `fill` must give the fields in the order, and with
 * exactly the types, of the type's definition.
 */
export function rowArray<Item>(items: readonly Item[], fill: (row: Row, item: Item) => void): Buffer | null {
  if (items.length === 0) return null;
  const output = new Output(items.length * ROW_BYTES);
  const row = new Row(output);
  output.arrayHeader(RECORD, items.length);
  for (const item of items) {
    const start = output.reserve(8);
    row.fields = 0;
    fill(row, item);
    output.setInt32(start, output.length - start - 4);
    output.setInt32(start + 4, row.fields);
  }
  return output.bytes();
}

/** Null if there are no values. */
export function integerArray(values: readonly number[]): Buffer | null {
  if (values.length === 0) return null;
  const output = new Output(20 + values.length * 8);
  output.integers(values);
  return output.bytes();
}

/** Whole numbers that count up. */
export interface Stretch {
  readonly first: number;
  last: number;
}

/** Each field is its type, its length and its value. */
class Row {
  fields = 0;
  readonly #output: Output;
  /** The same text tends to come in row after row, and is then encoded once. */
  readonly #lastTexts: { text: string; bytes: Buffer }[] = [];

  constructor(output: Output) {
    this.#output = output;
  }

  boolean(value: boolean): this {
    this.#field(BOOLEAN, 1).int8(Number(value));
    return this;
  }

  integer(value: number): this {
    this.#field(INTEGER, 4).int32(checked(value, 2 ** 31 - 1));
    return this;
  }

  bigint(value: number): this {
    this.#field(BIGINT, 8).int64(value);
    return this;
  }

  integers(values: readonly number[]): this {
    this.#field(INTEGER_ARRAY, 20 + values.length * 8).integers(values);
    return this;
  }

  /** An `int8multirange`. Postgres sorts and merges the stretches. */
  stretches(stretches: readonly Stretch[]): this {
    const output = this.#field(BIGINT_MULTIRANGE, 4 + stretches.length * (4 + RANGE_BYTES));
    output.int32(stretches.length);
    for (const { first, last } of stretches) {
      output.int32(RANGE_BYTES);
      output.int8(BOTH_BOUNDS_INCLUDED);
      output.int32(8);
      output.int64(first);
      output.int32(8);
      output.int64(last);
    }
    return this;
  }

  text(text: string): this {
    let last = this.#lastTexts[this.fields];
    if (last?.text !== text) {
      last = { text, bytes: Buffer.from(text) };
      this.#lastTexts[this.fields] = last;
    }
    this.#field(TEXT, last.bytes.length).append(last.bytes);
    return this;
  }

  bytea(value: Uint8Array): this {
    this.#field(BYTEA, value.length).append(value);
    return this;
  }

  #field(type: number, length: number): Output {
    this.fields++;
    this.#output.int32(type);
    this.#output.int32(length);
    return this.#output;
  }
}

/** A buffer that grows. */
class Output {
  length = 0;
  #buffer: Buffer;
  #view: DataView;

  constructor(capacity: number) {
    this.#buffer = Buffer.allocUnsafe(capacity);
    this.#view = viewOf(this.#buffer);
  }

  /** Returns the offset of the room that it made. */
  reserve(size: number): number {
    const offset = this.length;
    this.length += size;
    if (this.length > this.#buffer.length) this.#grow(offset);
    return offset;
  }

  arrayHeader(elementType: number, length: number): void {
    this.int32(1); // dimensions
    this.int32(0); // no nulls
    this.int32(elementType);
    this.int32(length);
    this.int32(1); // lower bound
  }

  integers(values: readonly number[]): void {
    this.arrayHeader(INTEGER, values.length);
    for (const value of values) {
      this.int32(4);
      this.int32(checked(value, 2 ** 31 - 1));
    }
  }

  int8(value: number): void {
    const offset = this.reserve(1);
    this.#buffer[offset] = value;
  }

  int32(value: number): void {
    this.setInt32(this.reserve(4), value);
  }

  int64(value: number): void {
    this.int32(checked(value, Number.MAX_SAFE_INTEGER) / 2 ** 32);
    this.int32(value);
  }

  /** Writes the low 32 bits of the whole part. */
  setInt32(offset: number, value: number): void {
    this.#view.setInt32(offset, value);
  }

  append(bytes: Uint8Array): void {
    const offset = this.reserve(bytes.length);
    this.#buffer.set(bytes, offset);
  }

  bytes(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  #grow(used: number): void {
    const larger = Buffer.allocUnsafe(used + this.length + ROW_BYTES);
    this.#buffer.copy(larger, 0, 0, used);
    this.#buffer = larger;
    this.#view = viewOf(larger);
  }
}

function viewOf(buffer: Buffer): DataView {
  return new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
}

function checked(value: number, max: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= max) return value;
  throw new BrokerError("user.illegalArgument", `${value} is not a whole number from 0 to ${max}`);
}
