import { asBrokerError, type BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import { ByteQueue } from "./byte-queue.ts";
import { decodeHead, decodeUnits, type Frame, type Head, LENGTH_BYTES, MAX_HEAD_BYTES, malformed } from "./frame.ts";

/** Clients count in signed 32 bits, so a greater length is not a frame at all. */
const MAX_LENGTH = 2 ** 31 - 1;

/** What a frame of nothing but its length stands for. */
const BARE_PING: Frame = { type: "request", requestId: "ping", method: "ping", sessionId: "", units: [] };

export interface FrameLimit {
  readonly maxBytes: number;
  /** Whether a longer frame is passed over, so that the connection can go on. */
  readonly skipsLonger: boolean;
}

export type Arrival =
  | { readonly kind: "frame"; readonly frame: Frame; readonly bytes: number }
  /** Its body is of no use, but it can be answered, and the next frame can be found. */
  | { readonly kind: "refused"; readonly head: Head; readonly error: BrokerError };

/** Cuts a stream of bytes into frames. */
export class FrameReader {
  limit: FrameLimit;
  readonly #queue = new ByteQueue();
  /** What is still to come of a frame that was too long. */
  #skipping = 0;

  constructor(limit: FrameLimit) {
    this.limit = limit;
  }

  /** A frame has begun, and its end is still to come. */
  get isMidway(): boolean {
    return this.#queue.length + this.#skipping > 0;
  }

  push(chunk: Buffer): void {
    const skipped = Math.min(this.#skipping, chunk.length);
    this.#skipping -= skipped;
    if (skipped < chunk.length) this.#queue.push(chunk.subarray(skipped));
  }

  /** Undefined until more has been pushed. Once it has thrown, the stream is beyond repair. */
  next(): Arrival | undefined {
    if (this.#queue.length < LENGTH_BYTES) return undefined;
    const length = lengthOf(this.#queue.peek(LENGTH_BYTES));
    if (length > this.limit.maxBytes) return this.#skip(length);
    return this.#queue.length < length ? undefined : decode(this.#queue.take(length));
  }

  #skip(length: number): Arrival | undefined {
    const error = tooLarge("the frame", length, this.limit.maxBytes);
    if (!this.limit.skipsLonger) throw error;
    const start = decodeHead(this.#queue.peek(Math.min(length, MAX_HEAD_BYTES)));
    if (start === undefined && this.#queue.length >= length) throw error;
    if (start === undefined) return undefined;
    this.#skipping = length - this.#queue.take(length).length;
    return { kind: "refused", head: start.head, error };
  }
}

function lengthOf(field: Buffer): number {
  const text = field.toString("latin1");
  const length = /^ *\d+ *$/.test(text) ? Number(text) : 0;
  if (length < LENGTH_BYTES || length > MAX_LENGTH) throw malformed(`${JSON.stringify(text)} is not a frame's length`);
  return length;
}

function decode(bytes: Buffer): Arrival {
  if (bytes.length === LENGTH_BYTES) return { kind: "frame", frame: BARE_PING, bytes: bytes.length };
  const start = decodeHead(bytes);
  if (start === undefined) throw malformed("a frame ends inside its head");
  const { head, end } = start;
  try {
    const units = decodeUnits(bytes.subarray(end), head.type);
    return { kind: "frame", frame: { ...head, units }, bytes: bytes.length };
  } catch (error) {
    return { kind: "refused", head, error: asBrokerError(error) };
  }
}
