import { Duplex, Transform } from "node:stream";
import { promisify } from "node:util";
import { deflate, inflate } from "node:zlib";
import { deferred } from "../../../lib/async/deferred.ts";
import { tooLarge } from "../../../lib/errors/broker-error.ts";
import { ByteQueue } from "./byte-queue.ts";
import { malformed } from "./frame.ts";

/** A block is `00 plainLength bytes` or `01 plainLength packedLength bytes`, with big-endian lengths of 32 bits. */
const PLAIN = 0;
const PACKED = 1;
const PLAIN_HEADER_BYTES = 5;
const PACKED_HEADER_BYTES = 9;

/** The Java client writes blocks of up to 20,000 bytes, but reads only shorter ones. */
const MAX_SENT_BYTES = 19_999;
const MAX_RECEIVED_BYTES = 64 * 1024;
/** Anything shorter hardly shrinks. */
const MIN_PACKED_BYTES = 128;

const deflated = promisify(deflate);
const inflated = promisify(inflate);

export function startsBlock(byte: number): boolean {
  return byte === PLAIN || byte === PACKED;
}

export function createBlockPacker(): Transform {
  return new Transform({
    transform(bytes: Buffer, _encoding, done) {
      pack(bytes).then((blocks) => done(null, blocks), done);
    },
  });
}

async function pack(bytes: Buffer): Promise<Buffer> {
  const parts: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += MAX_SENT_BYTES) {
    const plain = bytes.subarray(at, at + MAX_SENT_BYTES);
    const packed = plain.length < MIN_PACKED_BYTES ? plain : await deflated(plain);
    const header = Buffer.alloc(PACKED_HEADER_BYTES, PACKED);
    header.writeUInt32BE(plain.length, 1);
    header.writeUInt32BE(packed.length, PLAIN_HEADER_BYTES);
    if (packed.length < plain.length) parts.push(header, packed);
    else parts.push(header.fill(PLAIN, 0, 1).subarray(0, PLAIN_HEADER_BYTES), plain);
  }
  return Buffer.concat(parts);
}

/** Not a Transform, which would inflate all the blocks of a chunk whether or not anybody reads them. */
export class BlockUnpacker extends Duplex {
  readonly #queue = new ByteQueue();
  #wanted = deferred();

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error) => void): void {
    this.#queue.push(chunk);
    this.#unpack().then(() => done(), done);
  }

  override _read(): void {
    this.#wanted.resolve();
  }

  override _final(done: () => void): void {
    this.push(null);
    done();
  }

  async #unpack(): Promise<void> {
    for (let block = this.#nextBlock(); block !== undefined && !this.destroyed; block = this.#nextBlock()) {
      const { packed, plainLength, bytes } = block;
      const plain = packed ? await inflated(bytes, { maxOutputLength: Math.max(1, plainLength) }) : bytes;
      if (plain.length !== plainLength) throw malformed(`a block holds ${plain.length} bytes, not ${plainLength}`);
      if (plainLength === 0) continue;
      this.#wanted = deferred();
      if (!this.push(plain)) await this.#wanted.promise;
    }
  }

  #nextBlock(): { packed: boolean; plainLength: number; bytes: Buffer } | undefined {
    const header = this.#queue.peek(PACKED_HEADER_BYTES);
    const [flag = PLAIN] = header;
    if (!startsBlock(flag)) throw malformed(`a block begins with the byte ${flag}`);
    const packed = flag === PACKED;
    const headerBytes = packed ? PACKED_HEADER_BYTES : PLAIN_HEADER_BYTES;
    if (header.length < headerBytes) return undefined;

    const plainLength = header.readUInt32BE(1);
    const sentLength = packed ? header.readUInt32BE(PLAIN_HEADER_BYTES) : plainLength;
    const longer = Math.max(plainLength, sentLength);
    if (longer > MAX_RECEIVED_BYTES) throw tooLarge("a block", longer, MAX_RECEIVED_BYTES);
    if (this.#queue.length < headerBytes + sentLength) return undefined;
    return { packed, plainLength, bytes: this.#queue.take(headerBytes + sentLength).subarray(headerBytes) };
  }
}
