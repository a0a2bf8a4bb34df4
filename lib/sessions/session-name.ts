import { BrokerError, tooLarge } from "../errors/broker-error.ts";

/** The user of a client that names none. */
export const ANONYMOUS = "anonymous";

const MAX_USER_BYTES = 256;
const MAX_NAME_BYTES = 1024;

/** Control characters, and halves of a surrogate pair, which do not survive encoding. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}]/u;

/** Tried in this order, so that `client/1` is a session of the user `client`, as its canonical form says. */
const SPELLINGS: readonly RegExp[] = [
  /^(?<user>[^/]+)(?:\/(?<number>-?\d+))?$/,
  /^(?:\/node\/[^/]+\/)?client\/(?<user>[^/]+)(?:\/(?:session\/)?(?<number>-?\d+))?$/,
];

export interface SessionName {
  readonly user: string;
  /** Positive if the client chose it, negative if the broker did, and 0 if there is none yet. */
  readonly number: number;
}

/** Reads `joe`, `joe/1`, `client/joe/1`, `client/joe/session/1` or `/node/heron/client/joe/session/1`. */
export function parseSessionName(text: string): SessionName {
  checkText("the session name", text, MAX_NAME_BYTES);
  const parts = SPELLINGS.map((spelling) => spelling.exec(text)?.groups).find(Boolean);
  const number = Number(parts?.number ?? 0);
  if (parts?.user === undefined || !Number.isSafeInteger(number)) {
    throw new BrokerError(
      "user.illegalArgument",
      `"${text}" is not a session name; write a user and a number below 2^53, such as joe/1, or only a user`,
    );
  }
  checkUser(parts.user);
  return { user: parts.user, number };
}

export function checkUser(user: string): void {
  checkText("the user name", user, MAX_USER_BYTES);
  if (user.includes("/")) throw new BrokerError("user.illegalArgument", `the user name "${user}" contains a slash`);
}

export function canonicalName({ user, number }: SessionName): string {
  return `${user}/${number}`;
}

export function absoluteName(nodeId: string, sessionName: string): string {
  return `/node/${nodeId}/client/${sessionName}`;
}

/** The user in a session's canonical name, `user/number`. */
export function userOf(sessionName: string): string {
  return sessionName.slice(0, sessionName.lastIndexOf("/"));
}

/** The number in a session's canonical name. */
export function numberOf(sessionName: string): number {
  return Number(sessionName.slice(sessionName.lastIndexOf("/") + 1));
}

/** By code point, which is how Postgres and Redis order the names' UTF-8 bytes. */
export function compareNames(one: string, other: string): number {
  let position = 0;
  while (position < one.length && one.charCodeAt(position) === other.charCodeAt(position)) position++;
  return (one.codePointAt(position) ?? -1) - (other.codePointAt(position) ?? -1);
}

function checkText(what: string, text: string, maxBytes: number): void {
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) throw tooLarge(what, bytes, maxBytes);
  if (UNPRINTABLE.test(text))
    throw new BrokerError("user.illegalArgument", `${what} contains an unprintable character`);
}
