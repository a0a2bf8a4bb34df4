import type { IncomingMessage } from "node:http";
import { createUnzip, type Unzip } from "node:zlib";
import { deferred } from "../async/deferred.ts";
import { BrokerError, tooLarge } from "../errors/broker-error.ts";

/** The least that must arrive within each timeout. */
const MIN_PROGRESS_BYTES = 1024;
/** Bodies up to this size are never turned away for the sake of large ones. */
const SMALL_BYTES = 64 * 1024;
const LARGEST_BODIES_AT_ONCE = 4;

/** Reads requests' bodies whole, within limits on the size of each, on the size of all together, and on time. */
export class Bodies {
  readonly #maxBytes: number;
  readonly #timeoutMs: number;
  #heldBytes = 0;

  constructor(maxBytes: number, timeoutMs: number) {
    this.#maxBytes = maxBytes;
    this.#timeoutMs = timeoutMs;
  }

  /** The body counts as held until `use` is done. After a refusal, the rest of the request is left unread. */
  async read<T>(request: IncomingMessage, use: (body: Buffer) => Promise<T>): Promise<T> {
    const declared = Number(request.headers["content-length"] ?? 0);
    if (declared > this.#maxBytes) throw tooLarge("the request", declared, this.#maxBytes);
    let size = 0;
    const hold = (bytes: number): BrokerError | undefined => {
      size += bytes;
      this.#heldBytes += bytes;
      return this.#excess(size) ?? this.#crowding(size);
    };
    try {
      return await use(await this.#collect(request, hold));
    } finally {
      this.#heldBytes -= size;
    }
  }

  async #collect(request: IncomingMessage, hold: (bytes: number) => BrokerError | undefined): Promise<Buffer> {
    const unzip = unzipperOf(request);
    const source = unzip ?? request;
    const chunks: Buffer[] = [];
    const end = deferred();
    const failOn = (error: BrokerError | undefined): void => error && end.reject(error);
    const timer = setTimeout(() => {
      const message = `less than ${MIN_PROGRESS_BYTES} bytes of the request arrived in ${this.#timeoutMs} ms`;
      end.reject(new BrokerError("communication.timeout", message));
    }, this.#timeoutMs);
    let received = 0;
    let milestone = MIN_PROGRESS_BYTES;

    const onReceived = ({ length }: Buffer): void => {
      received += length;
      failOn(this.#excess(received));
      if (received < milestone) return;
      milestone = received + MIN_PROGRESS_BYTES;
      timer.refresh();
    };
    const onContent = (chunk: Buffer): void => {
      chunks.push(chunk);
      failOn(hold(chunk.length));
    };
    request.on("data", onReceived);
    request.once("error", () => end.reject(new BrokerError("communication.noConnection", "the client has hung up")));
    source.on("data", onContent).once("end", end.resolve);
    unzip?.on("error", ({ message }) => {
      end.reject(new BrokerError("user.illegalArgument", `the request cannot be unpacked: ${message}`));
    });
    if (unzip !== undefined) request.pipe(unzip);
    try {
      await end.promise;
      return Buffer.concat(chunks);
    } finally {
      clearTimeout(timer);
      source.off("data", onContent);
      request.off("data", onReceived).unpipe();
      unzip?.destroy();
      // The request's listeners outlive this call.
      chunks.length = 0;
    }
  }

  #excess(size: number): BrokerError | undefined {
    return size > this.#maxBytes ? tooLarge("the request so far", size, this.#maxBytes) : undefined;
  }

  #crowding(size: number): BrokerError | undefined {
    if (size <= SMALL_BYTES || this.#heldBytes <= this.#maxBytes * LARGEST_BODIES_AT_ONCE) return undefined;
    return new BrokerError("resource.temporaryUnavailable", "too many large requests are under way; try again");
  }
}

function unzipperOf({ headers }: IncomingMessage): Unzip | undefined {
  const encoding = headers["content-encoding"]?.toLowerCase() || "identity";
  if (encoding === "identity") return undefined;
  if (["gzip", "x-gzip", "deflate"].includes(encoding)) return createUnzip();
  throw new BrokerError("user.illegalArgument", "the Content-Encoding must be gzip or deflate");
}
