// The outer form of a backup: a line that names the format, and then sections. A section is a run of blocks that ends
// with an empty one. A block is its length, its bytes and a SHA-256 that also covers the one before, so that a block
// which is altered, missing, repeated or out of place is noticed before its bytes are used.
import { createHash } from "node:crypto";
import { BrokerError } from "../../../lib/errors/broker-error.ts";

export const FORMAT = 1;

const FIRST_LINE = Buffer.from(`BlasterMQ backup, format ${String(FORMAT).padStart(3, "0")}\n`);
const LENGTH_BYTES = 4;
const DIGEST_BYTES = 32;
const MAX_BLOCK_BYTES = 1024 * 1024;

/** What is likely to be given in place of a backup, by its first bytes in hex. */
const MISTAKES: readonly [start: RegExp, advice: string][] = [
  [/^$/, "it is empty"],
  [/^(1f8b|28b52ffd|425a68|fd377a58|504b0304)/, "it is compressed, so unpack it first"],
  [/^5047444d50/, "it is from pg_dump, so restore it with pg_restore"],
  [/^(efbbbf|fffe|feff)/, "it has been saved as text, which destroys a backup"],
];

type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

export async function* inBlocks(sections: AsyncIterable<Bytes>): AsyncGenerator<Buffer> {
  let digest: Buffer = FIRST_LINE;
  const block = (bytes: Buffer): Buffer => {
    const length = Buffer.alloc(LENGTH_BYTES);
    length.writeUInt32BE(bytes.length);
    digest = digestOf(digest, length, bytes);
    return Buffer.concat([length, bytes, digest]);
  };

  yield FIRST_LINE;
  for await (const section of sections) {
    for await (const chunk of section) {
      for (let at = 0; at < chunk.length; at += MAX_BLOCK_BYTES) yield block(chunk.subarray(at, at + MAX_BLOCK_BYTES));
    }
    yield block(Buffer.alloc(0));
  }
}

export class BlockReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);
  #position = 0;
  #digest: Buffer = FIRST_LINE;

  private constructor(input: AsyncIterable<Buffer>) {
    this.#chunks = input[Symbol.asyncIterator]();
  }

  static async open(input: AsyncIterable<Buffer>): Promise<BlockReader> {
    const reader = new BlockReader(input);
    checkFirstLine(await reader.#upTo(FIRST_LINE.length));
    return reader;
  }

  /** The next section, in pieces that have been checked. */
  async *section(): AsyncGenerator<Buffer> {
    for (;;) {
      const start = this.#position;
      const length = await this.#exactly(LENGTH_BYTES);
      if (length.readUInt32BE() > MAX_BLOCK_BYTES) throw damaged(`the block at byte ${start} has an impossible length`);
      const bytes = await this.#exactly(length.readUInt32BE());
      this.#digest = digestOf(this.#digest, length, bytes);
      if (!this.#digest.equals(await this.#exactly(DIGEST_BYTES))) {
        throw damaged(`the block at byte ${start} does not match its checksum`);
      }
      if (bytes.length === 0) return;
      yield bytes;
    }
  }

  async expectEnd(): Promise<void> {
    const end = this.#position;
    if ((await this.#upTo(1)).length > 0) throw damaged(`it goes on after its end at byte ${end}`);
  }

  async #exactly(count: number): Promise<Buffer> {
    const bytes = await this.#upTo(count);
    if (bytes.length < count) throw damaged(`it breaks off after ${this.#position} bytes`);
    return bytes;
  }

  async #upTo(count: number): Promise<Buffer> {
    const parts = [this.#rest];
    for (let length = this.#rest.length; length < count; ) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      parts.push(value);
      length += value.length;
    }
    const all = parts.length === 1 ? this.#rest : Buffer.concat(parts);
    this.#rest = all.subarray(count);
    this.#position += Math.min(count, all.length);
    return all.subarray(0, count);
  }
}

export function damaged(reason: string): BrokerError {
  return new BrokerError("resource.fileIO", `the backup is damaged: ${reason}`);
}

function checkFirstLine(line: Buffer): void {
  if (line.equals(FIRST_LINE)) return;
  const format = Number(/^BlasterMQ backup, format (\d{3})/.exec(line.toString("latin1"))?.[1]);
  if (format === FORMAT) throw damaged("its line ends have been changed, as by a transfer in text mode");
  if (format > FORMAT) {
    throw new BrokerError(
      "resource.configuration",
      `the backup has format ${format}, but this BlasterMQ knows only up to ${FORMAT}: upgrade BlasterMQ`,
    );
  }
  const advice = MISTAKES.find(([start]) => start.test(line.toString("hex")))?.[1];
  throw new BrokerError("resource.fileIO", `this is not a backup of BlasterMQ${advice ? `: ${advice}` : ""}`);
}

function digestOf(previous: Buffer, length: Buffer, bytes: Buffer): Buffer {
  return createHash("sha256").update(previous).update(length).update(bytes).digest();
}
