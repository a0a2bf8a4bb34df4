const EMPTY: Buffer = Buffer.alloc(0);

/** Bytes that have arrived and are not used yet. Time and memory stay linear however small the chunks are. */
export class ByteQueue {
  #buffer = EMPTY;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  push(chunk: Buffer): void {
    if (this.length === 0) {
      this.#adopt(chunk, chunk.length);
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      // Into a new buffer, because what has been taken still points into the old one.
      const larger = Buffer.allocUnsafe(2 * this.length + chunk.length);
      this.#adopt(larger, this.#buffer.copy(larger, 0, this.#start, this.#end));
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  /** The first `count` bytes, or all if there are fewer. */
  peek(count: number): Buffer {
    return this.#buffer.subarray(this.#start, Math.min(this.#start + count, this.#end));
  }

  /** As `peek`, and removes them. */
  take(count: number): Buffer {
    const taken = this.peek(count);
    this.#start += taken.length;
    if (this.length === 0) this.#adopt(EMPTY, 0);
    return taken;
  }

  #adopt(buffer: Buffer, filled: number): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = filled;
  }
}
