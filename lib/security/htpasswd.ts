import { isDeepStrictEqual } from "node:util";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import { checkUser } from "../sessions/session-name.ts";
import { schemeOf } from "./password-hash.ts";
import { parseRights, splitOutside, withoutComment } from "./rights-syntax.ts";

/** The line for users who have none of their own. */
export const ANYONE = "*";

export interface Account {
  readonly name: string;
  /** Empty accepts any password. */
  readonly hash: string;
  readonly rights: Rights;
}

/** By name. */
export type Accounts = ReadonlyMap<string, Account>;

/** Reads lines of `user:hash[:rights]`. `what` names the file in errors, which never repeat a hash. */
export function parseHtpasswd(text: string, what: string): Accounts {
  const accounts = new Map<string, Account>();
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    try {
      const account = parseLine(line);
      if (account === undefined) continue;
      // Apache takes the first of two lines and xmlBlaster the last.
      if (!isDeepStrictEqual(accounts.get(account.name) ?? account, account)) {
        throw new SyntaxError(`${account.name} already has a line that says otherwise; remove one of them`);
      }
      accounts.set(account.name, account);
    } catch (error) {
      throw new BrokerError("resource.configuration", `${what}, line ${index + 1}: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }
  return accounts;
}

/** The lines whose password lets a user in: the user's own, else those that begin the name, longest first, else `*`. */
export function accountsFor(accounts: Accounts, user: string, byPrefix: boolean): Account[] {
  const own = accounts.get(user);
  if (own !== undefined) return [own];
  const prefixes = byPrefix ? Array.from({ length: user.length }, (_, cut) => user.slice(0, user.length - cut)) : [];
  const named = (names: string[]): Account[] => names.flatMap((name) => accounts.get(name) ?? []);
  const partial = named(prefixes);
  return partial.length > 0 ? partial : named([ANYONE]);
}

function parseLine(line: string): Account | undefined {
  const entry = withoutComment(line).trim();
  if (entry === "") return undefined;
  const [name = "", hash, rights = "", ...rest] = splitOutside(entry === ANYONE ? `${ANYONE}:` : entry, ":");
  if (name === "" || hash === undefined) throw new SyntaxError("write user:hash or user:hash:rights");
  checkUser(name);
  if (hash !== "" && schemeOf(hash) === undefined) {
    throw new SyntaxError(`the password of ${name} is not a bcrypt, apr1, SHA or DES hash; make one with htpasswd -B`);
  }
  // Ignoring them would give `joe:hash::!erase` every right.
  if (rights === "" && rest.some(Boolean)) throw new SyntaxError("the rights must follow the second colon");
  return { name, hash, rights: parseRights(rights) };
}
