import { readFile, stat } from "node:fs/promises";
import { getSystemErrorMap } from "node:util";
import { Serial } from "../async/serial.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";
import { type Accounts, parseHtpasswd } from "./htpasswd.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;

/** File times are coarse: while a change is this fresh, another could follow under the same time. */
const TIME_GRAIN_MS = 2000;

/** An htpasswd file as it is now. It is parsed again only when it has changed. */
export class HtpasswdFile {
  readonly #path: string;
  readonly #what: string;
  readonly #turns = new Serial();
  /** A look at the file that has yet to begin, which is therefore new enough for all who ask meanwhile. */
  #next: Promise<Accounts | BrokerError> | undefined;
  #known: { stamp: string | undefined; bytes: Buffer; outcome: Accounts | BrokerError } | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#what = `the htpasswd file ${path}`;
  }

  /** Fails, with one sentence, if the file is missing or broken. */
  async read(): Promise<Accounts> {
    this.#next ??= this.#turns.run(() => {
      this.#next = undefined;
      return this.#refresh().catch((error) => this.#unreadable(error));
    });
    const outcome = await this.#next;
    if (outcome instanceof BrokerError) throw outcome;
    return outcome;
  }

  async #refresh(): Promise<Accounts | BrokerError> {
    const status = await stat(this.#path);
    if (!status.isFile() || status.size > MAX_FILE_BYTES) return broken(`${this.#what} is not a file of up to 64 MiB`);
    const stamp = [status.ino, status.size, status.mtimeMs, status.ctimeMs].join();
    if (this.#known?.stamp === stamp) return this.#known.outcome;
    const settled = Date.now() - status.ctimeMs > TIME_GRAIN_MS;
    const bytes = await readFile(this.#path);
    const outcome = this.#known?.bytes.equals(bytes) ? this.#known.outcome : this.#parse(bytes);
    this.#known = { stamp: settled ? stamp : undefined, bytes, outcome };
    return outcome;
  }

  #parse(bytes: Buffer): Accounts | BrokerError {
    try {
      return parseHtpasswd(decodeFile(bytes, this.#what), this.#what);
    } catch (error) {
      if (error instanceof BrokerError) return broken(error.message);
      throw error;
    }
  }

  #unreadable({ errno = 0, message }: NodeJS.ErrnoException): BrokerError {
    return broken(`${this.#what} cannot be read: ${getSystemErrorMap().get(errno)?.[1] ?? message}`);
  }
}

function broken(message: string): BrokerError {
  return new BrokerError("resource.configuration", message);
}
