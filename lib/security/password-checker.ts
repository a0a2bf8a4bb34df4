import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { Serial } from "../async/serial.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { HashingThread } from "./hashing-thread.ts";
import type { Account } from "./htpasswd.ts";
import { matchesHash } from "./password-hash.ts";

const MAX_WAITING = 1000;

/** Hashes one password at a time, and remembers the right ones, so that only guesses and first logins wait for it. */
export class PasswordChecker {
  readonly #thread = new HashingThread();
  readonly #turns = new Serial();
  readonly #key = randomBytes(32);
  /** Keyed digests of the passwords that were right. They go with their accounts when the file changes. */
  readonly #proved = new WeakMap<Account, Buffer>();
  #waiting = 0;
  #stopped = false;

  /** `atTurn` is called before any hashing, and may fail to call it off. */
  async accepts(account: Account, password: string, atTurn: () => void): Promise<boolean> {
    if (account.hash === "") return true;
    const digest = createHmac("sha256", this.#key).update(password).digest();
    const isProved = (): boolean => {
      const proved = this.#proved.get(account);
      return proved !== undefined && timingSafeEqual(proved, digest);
    };
    if (isProved()) return true;
    return this.#inTurn(atTurn, async () => {
      const right = isProved() || (await matchesHash(password, account.hash, this.#thread));
      if (right) this.#proved.set(account, digest);
      return right;
    });
  }

  /** Takes as long as the account takes to refuse a password. */
  async pretend({ hash }: Account, password: string, atTurn: () => void): Promise<void> {
    await this.#inTurn(atTurn, () => matchesHash(password, hash, this.#thread));
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#turns.run(() => this.#thread.stop());
  }

  async #inTurn(atTurn: () => void, check: () => Promise<boolean>): Promise<boolean> {
    if (this.#waiting >= MAX_WAITING) throw unavailable("too many passwords are waiting to be checked");
    this.#waiting++;
    return this.#turns.run(() => {
      this.#waiting--;
      if (this.#stopped) throw unavailable("the broker is stopping");
      atTurn();
      return check();
    });
  }
}

function unavailable(reason: string): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", `${reason}; try again`);
}
