import { timingSafeEqual } from "node:crypto";
import type { HashingThread, Scheme } from "./hashing-thread.ts";

const SHAPES: Record<Scheme, RegExp> = {
  bcrypt: /^\$2[aby]\$(0[4-9]|1[0-7])\$[./A-Za-z0-9]{53}$/,
  apr1: /^\$(apr)?1\$[./A-Za-z0-9]{0,8}\$[./A-Za-z0-9]{22}$/,
  sha: /^\{SHA\}[+/A-Za-z0-9]{27}=$/,
  des: /^[./A-Za-z0-9]{13}$/,
};

export function schemeOf(hash: string): Scheme | undefined {
  return (Object.keys(SHAPES) as Scheme[]).find((scheme) => SHAPES[scheme].test(hash));
}

export async function matchesHash(password: string, hash: string, thread: HashingThread): Promise<boolean> {
  const scheme = schemeOf(hash);
  if (scheme === undefined) return false;
  const computed = Buffer.from(await thread.hashLike(hash, scheme, password));
  const expected = Buffer.from(hash);
  return computed.length === expected.length && timingSafeEqual(computed, expected);
}
