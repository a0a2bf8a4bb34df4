/** A flag, and the length in 32 bits. */
const PREFIX_BYTES = 5;

/** Follows where the messages of a gRPC stream begin and end, and keeps none of their bytes. */
export class MessageBounds {
  /** The length of the latest message whose prefix is whole. */
  announced = 0;
  readonly #prefix = Buffer.alloc(PREFIX_BYTES);
  #prefixBytes = 0;
  #remaining = 0;

  get isMidway(): boolean {
    return this.#prefixBytes + this.#remaining > 0;
  }

  /** How much of an unfinished message's body has come. */
  get partialBytes(): number {
    return this.#remaining > 0 ? this.announced - this.#remaining : 0;
  }

  /** Tells whether a message has ended in this chunk. */
  pass(chunk: Buffer): boolean {
    let ended = false;
    for (let offset = 0; offset < chunk.length; ) {
      offset += this.#remaining > 0 ? this.#passBody(chunk.length - offset) : this.#passPrefix(chunk, offset);
      ended ||= !this.isMidway;
    }
    return ended;
  }

  #passBody(available: number): number {
    const bytes = Math.min(available, this.#remaining);
    this.#remaining -= bytes;
    return bytes;
  }

  #passPrefix(chunk: Buffer, offset: number): number {
    const bytes = chunk.copy(this.#prefix, this.#prefixBytes, offset);
    this.#prefixBytes = (this.#prefixBytes + bytes) % PREFIX_BYTES;
    if (this.#prefixBytes === 0) {
      this.announced = this.#prefix.readUInt32BE(1);
      this.#remaining = this.announced;
    }
    return bytes;
  }
}
