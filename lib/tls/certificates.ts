import { stat } from "node:fs/promises";
import type { Server } from "node:tls";
import { messageOf } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";
import { pathsOf, readMaterial, type TlsFiles, type TlsOptions } from "./material.ts";

const LOOK_INTERVAL_MS = 500;

/**
 * Certificates that follow their files. They look at intervals, and through links, because a watcher would stay with
 * the old folder when Kubernetes swaps a secret's. Connections that are open are not disturbed.
 */
export class Certificates {
  readonly #files: TlsFiles;
  readonly #log: Log;
  readonly #listeners = new Set<(options: TlsOptions) => void>();
  readonly #timer: NodeJS.Timeout;
  #options: TlsOptions;
  /** Of the files as they were at the last look, and when they were last read. */
  #stampSeen: string | undefined;
  #stampRead: string | undefined;
  #broken = false;

  /** Fails if the files cannot be used. `use` says in the log what they are for. */
  constructor(files: TlsFiles, use: string, log: Log) {
    const { options, validTo } = readMaterial(files);
    this.#files = files;
    this.#log = log.child({ tls: use });
    this.#options = options;
    if (hasPassed(validTo)) this.#log.warn({ validTo }, `the certificate in ${files.cert.path} has expired`);
    this.#timer = setInterval(() => void this.#look(), LOOK_INTERVAL_MS).unref();
  }

  get options(): TlsOptions {
    return this.#options;
  }

  /** For a library that keeps the object it is given, and reads it anew for each connection. */
  get liveOptions(): TlsOptions {
    const now = (): TlsOptions => this.#options;
    return {
      get ca() {
        return now().ca;
      },
      get cert() {
        return now().cert;
      },
      get key() {
        return now().key;
      },
    };
  }

  /** With authorities, a server asks each client for a certificate. */
  get serverOptions(): TlsOptions & { requestCert: boolean } {
    return { ...this.#options, requestCert: this.#options.ca !== undefined };
  }

  /** Returns the function that stops listening. */
  onChange(listener: (options: TlsOptions) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Keeps a server that was made with `serverOptions` up to date, and logs its failed handshakes. */
  attach<S extends Server>(server: S): S {
    this.onChange((options) => server.setSecureContext(options));
    return server.prependListener("tlsClientError", (error: NodeJS.ErrnoException, socket) => {
      // A probe that only opens the port ends in a reset, but so does a client whose certificate we have refused.
      const reason = String(socket.authorizationError ?? error.code);
      this.#log[reason === "ECONNRESET" ? "debug" : "info"](
        { peer: socket.remoteAddress },
        `a TLS handshake failed: ${reason}`,
      );
      socket.destroy();
    });
  }

  close(): void {
    clearInterval(this.#timer);
    this.#listeners.clear();
  }

  /** Files count once they have been still for an interval, so that a pair is not read between its two writes. */
  async #look(): Promise<void> {
    const stamp = (await Promise.all(pathsOf(this.#files).map(stampOf))).join();
    const still = stamp === this.#stampSeen;
    this.#stampSeen = stamp;
    if (!still || stamp === this.#stampRead) return;
    this.#stampRead = stamp;
    try {
      this.#reload();
    } catch (error) {
      this.#broken = true;
      this.#log.error(`keeping the certificates that were read earlier: ${messageOf(error)}`);
    }
  }

  #reload(): void {
    const { options, validTo } = readMaterial(this.#files);
    const changed = JSON.stringify(options) !== JSON.stringify(this.#options);
    if (options.cert !== this.#options.cert && hasPassed(validTo)) {
      throw new Error(`the certificate in ${this.#files.cert.path} has expired`);
    }
    if (changed || this.#broken) this.#log.info({ validTo }, "read the certificates anew");
    this.#broken = false;
    if (!changed) return;
    this.#options = options;
    for (const listener of this.#listeners) listener(options);
  }
}

function hasPassed(time: Date | undefined): boolean {
  return time !== undefined && time.getTime() < Date.now();
}

function stampOf(path: string): Promise<string> {
  return stat(path).then(
    ({ dev, ino, size, mtimeMs, ctimeMs }) => [dev, ino, size, mtimeMs, ctimeMs].join(),
    messageOf,
  );
}
