import { createReadStream } from "node:fs";
import { createLocalJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { Periodic } from "../async/periodic.ts";
import { pause } from "../async/retry.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { isLoopback } from "../rpc/loopback.ts";
import type { Log } from "../service/service.ts";
import { parseKeySet } from "./key-set-format.ts";

const MAX_BYTES = 1024 * 1024;
const FETCH_TIMEOUT_MS = 4_000;

/** Anyone can present a token of an unknown key, which must not become a way to hammer the issuer. */
const MIN_READ_GAP_MS = 1_000;

/** The keys that tokens may be signed with, from a file or a URL. While that is out of order, the last good ones. */
export class KeySet {
  readonly #source: string;
  readonly #url: URL | undefined;
  readonly #what: string;
  readonly #log: Log;
  readonly #refreshes: Periodic;
  readonly #stopping = new AbortController();
  #keys: JWTVerifyGetKey = createLocalJWKSet({ keys: [] });
  #trouble: string | undefined;
  /** A reading that has yet to begin, which is therefore new enough for all who ask meanwhile. */
  #next: Promise<void> | undefined;
  #latest: Promise<unknown> = Promise.resolve();

  constructor(source: string, refreshMs: number, log: Log) {
    this.#source = source;
    this.#url = urlOf(source);
    this.#what = `the key set ${this.#url === undefined ? source : this.#url.origin + this.#url.pathname}`;
    this.#log = log;
    this.#refreshes = new Periodic(
      refreshMs,
      () => this.#refresh(),
      () => {},
    );
  }

  /** A file must be in order. An issuer may be down for the moment, which must not keep the broker down too. */
  async start(): Promise<void> {
    await (this.#url === undefined ? this.#read() : this.#refresh());
    if (!this.#stopping.signal.aborted) this.#refreshes.start();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#refreshes.stop();
  }

  /** An unknown key may be a new one, so the set is read again before it is refused. */
  readonly keyFor: JWTVerifyGetKey = async (header, token) => {
    try {
      return await this.#keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    }
    await this.#refresh();
    if (this.#trouble === undefined) return this.#keys(header, token);
    throw new BrokerError("resource.temporaryUnavailable", "the broker cannot check this token now; its log says why");
  };

  #refresh(): Promise<void> {
    if (this.#next !== undefined) return this.#next;
    this.#next = this.#latest.then(() => {
      this.#next = undefined;
      return this.#read().then(
        () => this.#note(undefined),
        (error) => this.#note(messageOf(error)),
      );
    });
    this.#latest = this.#next.then(() => pause(MIN_READ_GAP_MS, this.#stopping.signal));
    return this.#next;
  }

  #note(trouble: string | undefined): void {
    if (trouble !== this.#trouble && !this.#stopping.signal.aborted) {
      if (trouble === undefined) this.#log.info(`${this.#what} is in order again`);
      else this.#log.error(`only keys that were read earlier count: ${trouble}`);
    }
    this.#trouble = trouble;
  }

  async #read(): Promise<void> {
    const bytes = await this.#bytes().catch((error) => {
      throw new BrokerError(
        "resource.configuration",
        `${this.#what} cannot be read: ${messageOf(error.cause ?? error)}`,
      );
    });
    this.#keys = createLocalJWKSet(parseKeySet(bytes, this.#what));
  }

  async #bytes(): Promise<Buffer> {
    if (this.#url === undefined) return gather(createReadStream(this.#source));
    // A redirect could lead away from TLS.
    const response = await fetch(this.#url, { redirect: "error", signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
    if (response.ok && response.body !== null) return gather(response.body);
    await response.body?.cancel();
    throw new Error(`the answer is ${response.status}`);
  }
}

function urlOf(source: string): URL | undefined {
  if (!/^\w+:\/\//.test(source)) return undefined;
  const url = URL.canParse(source) ? new URL(source) : undefined;
  const guarded = url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback(url.hostname));
  if (guarded && url.username === "" && url.password === "") return url;
  throw new BrokerError(
    "resource.configuration",
    "--jwt-keys must be a file or an https URL without credentials; http will do only on loopback",
  );
}

async function gather(stream: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    if (bytes > MAX_BYTES) throw new Error("it is larger than 1 MiB");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
