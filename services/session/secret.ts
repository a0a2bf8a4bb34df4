import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

const RANDOM_BYTES = 24;

const SECRET = /^(?<name>[\w-]{1,400})\.[\w-]{32}$/;

/** The shape of a canonical name. A forged secret could otherwise put any text into a lookup. */
const NAME = /^[^/\p{Cc}]+\/-?\d+$/u;

/** What a secret says about its bearer, in a form that can be passed around and compared without giving it away. */
export interface Claim {
  readonly name: string;
  readonly digest: Buffer;
}

/** The name is part of the secret, so that a durable session can be found in storage by its secret alone. */
export function newSecret(sessionName: string): string {
  return `${Buffer.from(sessionName).toString("base64url")}.${randomBytes(RANDOM_BYTES).toString("base64url")}`;
}

/** Undefined for text that no broker can have issued. */
export function claimOf(secret: string): Claim | undefined {
  const name = nameIn(SECRET.exec(secret)?.groups?.name ?? "");
  return name === undefined ? undefined : { name, digest: digestOf(secret) };
}

/** The session's name in the first part of a secret or a ticket. */
export function nameIn(part: string): string | undefined {
  const name = Buffer.from(part, "base64url").toString();
  return NAME.test(name) ? name : undefined;
}

export function digestOf(secret: string): Buffer {
  return createHash("sha256").update(secret).digest();
}

export function proves(claim: Claim, session: { readonly secret: string }): boolean {
  return timingSafeEqual(claim.digest, digestOf(session.secret));
}
