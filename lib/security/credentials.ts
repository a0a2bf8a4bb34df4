import { createHash } from "node:crypto";
import { BrokerError, messageOf, tooLarge } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import type { RightsLookup } from "../plugin-host/authenticators.ts";
import type { Log } from "../service/service.ts";
import { type Account, type Accounts, ANYONE, accountsFor } from "./htpasswd.ts";
import { HtpasswdFile } from "./htpasswd-file.ts";
import { PasswordChecker } from "./password-checker.ts";
import { assertAllowed } from "./rights.ts";

const MAX_PASSWORD_BYTES = 1024;

export interface CredentialSettings {
  /** A path. Absent or `NONE` lets everyone in. */
  readonly htpasswd?: string | undefined;
  readonly allowPartialUsername: boolean;
  /** With commas between. */
  readonly adminUsers?: string | undefined;
}

/** Decides who may log in, and with which rights. */
export class Credentials {
  readonly #file: HtpasswdFile | undefined;
  readonly #checker = new PasswordChecker();
  readonly #byPrefix: boolean;
  readonly #administrators: ReadonlySet<string>;
  readonly #log: Log;
  readonly #authenticators: Iterable<RightsLookup>;
  readonly #decoys = new WeakMap<Accounts, Account[]>();
  #trouble: string | undefined;

  /** `authenticators` are the plugins', which are asked before the file. */
  constructor(
    { htpasswd = "NONE", allowPartialUsername, adminUsers = "" }: CredentialSettings,
    log: Log,
    authenticators: Iterable<RightsLookup> = [],
  ) {
    this.#file = htpasswd === "NONE" ? undefined : new HtpasswdFile(htpasswd);
    this.#byPrefix = allowPartialUsername;
    this.#administrators = new Set(adminUsers.split(",").map((name) => name.trim()));
    this.#log = log;
    this.#authenticators = authenticators;
  }

  get required(): boolean {
    return this.#file !== undefined;
  }

  /** Fails if the file is missing or broken. */
  async start(): Promise<void> {
    const accounts = await this.#file?.read();
    if (accounts?.get(ANYONE)?.hash === "")
      this.#log.warn("the htpasswd file lets unlisted users in without a password");
  }

  stop(): Promise<void> {
    return this.#checker.stop();
  }

  /** The user's rights, or undefined if no credentials are required. */
  async authenticate(user: string, password: string): Promise<Rights | undefined> {
    if (this.#file === undefined) return undefined;
    const bytes = Buffer.byteLength(password);
    if (bytes > MAX_PASSWORD_BYTES) throw tooLarge("the password", bytes, MAX_PASSWORD_BYTES);
    const account = await this.#accountOf(this.#file, user, password);
    if (account === undefined) {
      this.#log.info({ user }, "refused a login with a wrong user name or password");
      throw new BrokerError("user.security.authentication.accessDenied", "the user name or the password is wrong");
    }
    assertAllowed(account.rights, "connect");
    // Whoever knows the password of a shared line can take any name that it covers, an administrator's included.
    const appointed = account.name === user && this.#administrators.has(user);
    return appointed ? { ...account.rights, administrator: true } : account.rights;
  }

  async #accountOf(file: HtpasswdFile, user: string, password: string): Promise<Omit<Account, "hash"> | undefined> {
    for (const lookUp of this.#authenticators) {
      const rights = await lookUp(user, password);
      if (rights !== undefined) return rights === false ? undefined : { name: user, rights };
    }
    return this.#find(await this.#read(file), user, password);
  }

  async #find(accounts: Accounts, user: string, password: string): Promise<Account | undefined> {
    const candidates = accountsFor(accounts, user, this.#byPrefix);
    for (const account of candidates) if (await this.#checker.accepts(account, password)) return account;
    const decoy = candidates.length === 0 ? this.#decoyFor(accounts, user) : undefined;
    if (decoy !== undefined) await this.#checker.pretend(decoy, password);
    return undefined;
  }

  /** An unknown name costs what some real one does, and always the same one, so timing does not tell them apart. */
  #decoyFor(accounts: Accounts, user: string): Account | undefined {
    const decoys = this.#decoys.get(accounts) ?? [...accounts.values()].filter(({ hash }) => hash !== "");
    this.#decoys.set(accounts, decoys);
    const secret = decoys[0]?.hash ?? "";
    return decoys[createHash("sha256").update(secret).update(user).digest().readUInt32BE() % decoys.length];
  }

  /** The details go to the log, once. The error is retryable, so that clients outlast a slip in an editor. */
  async #read(file: HtpasswdFile): Promise<Accounts> {
    try {
      const accounts = await file.read();
      if (this.#trouble !== undefined) this.#log.info("the htpasswd file is in order again");
      this.#trouble = undefined;
      return accounts;
    } catch (error) {
      if (this.#trouble !== messageOf(error)) this.#log.error(`nobody can log in: ${messageOf(error)}`);
      this.#trouble = messageOf(error);
      throw new BrokerError("resource.temporaryUnavailable", "the broker cannot check passwords now; its log says why");
    }
  }
}
