import { createHash } from "node:crypto";
import { BrokerError, messageOf, tooLarge } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import type { RightsLookup } from "../plugin-host/authenticators.ts";
import type { Log } from "../service/service.ts";
import { type Account, type Accounts, ANYONE, accountsFor } from "./htpasswd.ts";
import { HtpasswdFile } from "./htpasswd-file.ts";
import { PasswordChecker } from "./password-checker.ts";
import { assertAllowed } from "./rights.ts";
import type { LoginSources } from "./settings.ts";
import { type TokenSettings, Tokens } from "./tokens.ts";

const MAX_PASSWORD_BYTES = 1024;
const MAX_TOKEN_BYTES = 16 * 1024;

export interface CredentialSettings extends Omit<LoginSources, "jwtKeys">, TokenSettings {
  readonly allowPartialUsername: boolean;
  /** These two have commas between. */
  readonly adminUsers?: string | undefined;
  readonly viewerUsers?: string | undefined;
}

/** Decides who may log in, and with which rights. */
export class Credentials {
  readonly #file: HtpasswdFile | undefined;
  readonly #tokens: Tokens | undefined;
  readonly #checker = new PasswordChecker();
  readonly #byPrefix: boolean;
  readonly #administrators: ReadonlySet<string>;
  readonly #viewers: ReadonlySet<string>;
  readonly #log: Log;
  readonly #authenticators: Iterable<RightsLookup>;
  readonly #decoys = new WeakMap<Accounts, Account[]>();
  #trouble: string | undefined;

  /** `authenticators` are the plugins', which are asked before the file. */
  constructor(settings: CredentialSettings, log: Log, authenticators: Iterable<RightsLookup> = []) {
    const { htpasswd = "NONE", jwtKeys } = settings;
    this.#file = htpasswd === "NONE" ? undefined : new HtpasswdFile(htpasswd);
    this.#tokens = jwtKeys === undefined ? undefined : new Tokens(jwtKeys, settings, log);
    this.#byPrefix = settings.allowPartialUsername;
    this.#administrators = namesIn(settings.adminUsers);
    this.#viewers = namesIn(settings.viewerUsers);
    this.#log = log;
    this.#authenticators = authenticators;
  }

  get required(): boolean {
    return this.#file !== undefined || this.#tokens !== undefined;
  }

  /** Begins a sentence that ends in "needed". */
  get wanted(): string {
    if (this.#tokens === undefined) return "a user name and a password are";
    return this.#file === undefined ? "a token is" : "a token, or a user name and a password, is";
  }

  /** Fails if a file is missing or broken. */
  async start(): Promise<void> {
    const accounts = await this.#file?.read();
    if (accounts?.get(ANYONE)?.hash === "")
      this.#log.warn("the htpasswd file lets unlisted users in without a password");
    await this.#tokens?.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#checker.stop(), this.#tokens?.stop()]);
  }

  /** Whom a token says it is for, unchecked. Undefined if the text is no token, or if the broker takes none. */
  userNamedBy(password: string): string | undefined {
    return password.length > MAX_TOKEN_BYTES ? undefined : this.#tokens?.userNamedBy(password);
  }

  /**
   * The user's rights, or undefined if no credentials are required. The password may be a token. `beforeHashing` may
   * fail, to call off a check that has had to wait.
   */
  async authenticate(user: string, password: string, beforeHashing = (): void => {}): Promise<Rights | undefined> {
    if (!this.required) return undefined;
    const rights =
      this.#tokens !== undefined && this.userNamedBy(password) !== undefined
        ? await this.#tokens.rightsOf(user, password)
        : await this.#rightsByPassword(user, password, beforeHashing);
    assertAllowed(rights, "connect");
    return rights;
  }

  async #rightsByPassword(user: string, password: string, beforeHashing: () => void): Promise<Rights> {
    const bytes = Buffer.byteLength(password);
    if (this.#tokens !== undefined && bytes > MAX_TOKEN_BYTES) throw tooLarge("the token", bytes, MAX_TOKEN_BYTES);
    if (bytes > MAX_PASSWORD_BYTES) throw tooLarge("the password", bytes, MAX_PASSWORD_BYTES);
    const account = await this.#accountOf(user, password, beforeHashing);
    if (account === undefined) {
      const fault = this.#file === undefined ? "a token is needed" : "the user name or the password is wrong";
      throw new BrokerError("user.security.authentication.accessDenied", fault);
    }
    // Whoever knows the password of a shared line can take any name that it covers, an administrator's included.
    if (account.name !== user) return account.rights;
    return {
      ...account.rights,
      ...(this.#administrators.has(user) && { administrator: true }),
      ...(this.#viewers.has(user) && { viewer: true }),
    };
  }

  async #accountOf(user: string, password: string, atTurn: () => void): Promise<Omit<Account, "hash"> | undefined> {
    for (const lookUp of this.#authenticators) {
      const rights = await lookUp(user, password);
      if (rights !== undefined) return rights === false ? undefined : { name: user, rights };
    }
    if (this.#file === undefined) return undefined;
    const accounts = await this.#read(this.#file);
    const candidates = accountsFor(accounts, user, this.#byPrefix);
    for (const account of candidates) if (await this.#checker.accepts(account, password, atTurn)) return account;
    const decoy = candidates.length === 0 ? this.#decoyFor(accounts, user) : undefined;
    if (decoy !== undefined) await this.#checker.pretend(decoy, password, atTurn);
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

function namesIn(list = ""): ReadonlySet<string> {
  return new Set(list.split(",").map((name) => name.trim()));
}
