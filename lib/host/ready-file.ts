import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { BrokerError, messageOf } from "../errors/broker-error.ts";

/** Exists while this process is serving, and is never seen half written. Without a path it does nothing. */
export class ReadyFile {
  readonly #path: string | undefined;
  #addresses: object | undefined;
  #withheld = false;

  constructor(path: string | undefined) {
    this.#path = path;
  }

  write(addresses: object): void {
    this.#addresses = addresses;
    if (this.#withheld) return;
    this.#change((path) => {
      const draft = `${path}.${process.pid}.tmp`;
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(draft, `${JSON.stringify({ pid: process.pid, ...addresses }, null, 2)}\n`);
      renameSync(draft, path);
    });
  }

  /** Takes the file away for a while, as in standby. */
  withhold(withheld: boolean): void {
    if (withheld === this.#withheld) return;
    this.#withheld = withheld;
    if (withheld) this.remove();
    else if (this.#addresses !== undefined) this.write(this.#addresses);
  }

  remove(): void {
    this.#change((path) => rmSync(path, { force: true }));
  }

  #change(change: (path: string) => void): void {
    if (this.#path === undefined) return;
    try {
      change(this.#path);
    } catch (cause) {
      const message = `cannot write ${this.#path} (${messageOf(cause)}); choose another path with --ready-file`;
      throw new BrokerError("resource.configuration", message, { cause });
    }
  }
}
