import { BrokerError, tooLarge } from "../errors/broker-error.ts";
import { canonicalName, parseSessionName } from "../sessions/session-name.ts";

const MAX_PATTERN_LENGTH = 300;

/** Reads a session, a user, or either with `*` for any text. The result is to be matched against `user/number`. */
export function readPattern(text: string): string {
  if (text.length > MAX_PATTERN_LENGTH) throw tooLarge("the pattern", text.length, MAX_PATTERN_LENGTH, "characters");
  if (!text.includes("*")) {
    const name = parseSessionName(text);
    return name.number === 0 ? `${name.user}/*` : canonicalName(name);
  }
  if (/^[^/\p{Cc}\p{Cs}]+(\/[-\d*]+)?$/u.test(text)) return text.includes("/") ? text : `${text}/*`;
  const advice = "write a user or a session, with * for any text, such as ship-* or */1";
  throw new BrokerError("user.illegalArgument", `${JSON.stringify(text)} is not a pattern; ${advice}`);
}

/** Given another pattern as the name, it tells whether this one covers all that the other does. */
export function matches(pattern: string, name: string): boolean {
  return compilePattern(pattern)(name);
}

/** For many names. Only `*` is special. */
export function compilePattern(pattern: string): (name: string) => boolean {
  const [first = "", ...others] = pattern.split("*");
  const last = others.pop();
  if (last === undefined) return (name) => name === pattern;
  const middle = others.filter(Boolean);
  return (name) => {
    if (!name.startsWith(first)) return false;
    let position = first.length;
    for (const part of middle) {
      position = name.indexOf(part, position);
      if (position === -1) return false;
      position += part.length;
    }
    return name.length - last.length >= position && name.endsWith(last);
  };
}
