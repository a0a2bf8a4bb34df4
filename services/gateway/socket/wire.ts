import type { Socket } from "node:net";
import type { Readable, Writable } from "node:stream";
import { type Compression, compressionOf, createCodec } from "./compression.ts";
import { malformed } from "./frame.ts";

/** How long a peer has to take the last replies and close its side. */
const LINGER_MS = 5_000;

export interface WireEvents {
  onBytes(chunk: Buffer): void;
  /** Nothing more will arrive. It may be called again. */
  onEnd(error?: Error): void;
}

/** A connection's bytes, without their compression. */
export class Wire {
  readonly #socket: Socket;
  readonly #events: WireEvents;
  #input: Readable;
  #output: Writable;
  #gathered: Buffer[] = [];
  #gatheredCallbacks: ((written: boolean) => void)[] = [];
  /** The writes that the socket has not taken yet. */
  readonly #writing = new Set<(written: boolean) => void>();
  #reading = true;

  constructor(socket: Socket, accepted: Compression | "auto", events: WireEvents) {
    this.#socket = socket;
    this.#events = events;
    this.#input = socket;
    this.#output = socket;
    socket.on("error", events.onEnd);
    socket.on("end", () => this.#input === socket && events.onEnd());
    socket.on("close", () => this.#closed());
    socket.once("data", (first: Buffer) => this.#begin(first, accepted));
  }

  setPaused(paused: boolean): void {
    if (!this.#reading) return;
    if (paused) this.#input.pause();
    else this.#input.resume();
  }

  /** What arrives from now on is thrown away. Left unread, it would make the close a reset, which loses replies. */
  stopReading(): void {
    this.#reading = false;
    if (this.#input !== this.#socket) {
      this.#socket.unpipe();
      this.#input.destroy();
    }
    this.#socket.resume();
  }

  /** All that is written in one turn leaves together. `done` is called once, and never before this returns. */
  write(bytes: Buffer, done?: (written: boolean) => void): void {
    if (this.#gathered.push(bytes) === 1) process.nextTick(() => this.#flush());
    if (done !== undefined) this.#gatheredCallbacks.push(done);
  }

  /** Closes after what has been written. */
  end(): void {
    this.#flush();
    if (this.#socket.destroyed) return;
    this.#output.end();
    const linger = setTimeout(() => this.destroy(), LINGER_MS);
    this.#socket.once("close", () => clearTimeout(linger));
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #begin(first: Buffer, accepted: Compression | "auto"): void {
    if (!this.#reading) return;
    const compression = compressionOf(first.readUInt8(0));
    if (accepted !== "auto" && compression !== accepted) {
      this.#events.onEnd(malformed(`the client's compression is ${compression}, and this port's is ${accepted}`));
      return;
    }
    const take = (chunk: Buffer): void => {
      if (this.#reading) this.#events.onBytes(chunk);
    };
    if (compression === "none") {
      this.#socket.on("data", take);
      take(first);
      return;
    }
    const { packer, unpacker } = createCodec(compression);
    this.#input = unpacker.on("data", take).on("end", this.#events.onEnd).on("error", this.#events.onEnd);
    this.#output = packer.on("error", (error) => this.#socket.destroy(error));
    packer.pipe(this.#socket);
    unpacker.write(first);
    this.#socket.pipe(unpacker);
  }

  #flush(): void {
    const [frames, callbacks] = [this.#gathered, this.#gatheredCallbacks];
    if (frames.length === 0) return;
    this.#gathered = [];
    this.#gatheredCallbacks = [];
    const settle = (written: boolean): void => {
      if (!this.#writing.delete(settle)) return;
      for (const done of callbacks) done(written);
    };
    this.#writing.add(settle);
    if (this.#socket.destroyed || !this.#output.writable) settle(false);
    else this.#output.write(frames.length === 1 ? frames[0] : Buffer.concat(frames), (error) => settle(!error));
  }

  #closed(): void {
    this.#output.destroy();
    // A packer that is destroyed while it waits for the socket never calls back.
    for (const settle of this.#writing) settle(false);
    this.#events.onEnd();
  }
}
