import { createHash, timingSafeEqual } from "node:crypto";
import { createRequire } from "node:module";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { BcryptThread } from "./bcrypt-thread.ts";

// One comes without types, and the other with types that do not fit an ES module.
const require = createRequire(import.meta.url);
const apr1: (passwordBytes: string, hash: string) => string = require("apache-md5");
const des: (passwordBytes: number[], salt: string) => string = require("unix-crypt-td-js");

const SHAPES = {
  bcrypt: /^\$2[aby]\$(0[4-9]|1[0-7])\$[./A-Za-z0-9]{53}$/,
  apr1: /^\$(apr)?1\$[./A-Za-z0-9]{0,8}\$[./A-Za-z0-9]{22}$/,
  sha: /^\{SHA\}[+/A-Za-z0-9]{27}=$/,
  des: /^[./A-Za-z0-9]{13}$/,
};

type Scheme = keyof typeof SHAPES;

export function schemeOf(hash: string): Scheme | undefined {
  return (Object.keys(SHAPES) as Scheme[]).find((scheme) => SHAPES[scheme].test(hash));
}

/** Passwords are hashed as UTF-8, as Apache's `htpasswd` does in a UTF-8 locale. */
export async function matchesHash(password: string, hash: string, bcrypt: BcryptThread): Promise<boolean> {
  const computed = Buffer.from(await hashLike(hash, password, bcrypt));
  const expected = Buffer.from(hash);
  return computed.length === expected.length && timingSafeEqual(computed, expected);
}

async function hashLike(hash: string, password: string, bcrypt: BcryptThread): Promise<string> {
  const scheme = schemeOf(hash);
  if (scheme === "bcrypt") return bcrypt.hash(password, hash);
  // The others take a few milliseconds at most, so it is enough that a crowd of logins does not run in one go.
  await nextTurn();
  const bytes = Buffer.from(password);
  if (scheme === "apr1") return apr1(bytes.toString("latin1"), hash);
  if (scheme === "des") return des([...bytes], hash);
  return `{SHA}${createHash("sha1").update(bytes).digest("base64")}`;
}
