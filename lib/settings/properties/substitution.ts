import { homedir, tmpdir, userInfo } from "node:os";
import { delimiter, sep } from "node:path";
import { badSetting } from "../../errors/broker-error.ts";
import type { Properties } from "./syntax.ts";

const MAX_DEPTH = 50;
const MAX_LENGTH = 64 * 1024;

/** `${name}`, or `$_{name}`, which stays as it is if there is no such name. */
const REFERENCE = /\$(_?)\{([^}]*)(\}?)/g;

/** Those of Java's system properties that mean something without Java. */
const SYSTEM_PROPERTIES = new Map<string, () => string>([
  ["user.home", homedir],
  ["user.dir", () => process.cwd()],
  ["user.name", () => userInfo().username],
  ["java.io.tmpdir", tmpdir],
  ["file.separator", () => sep],
  ["path.separator", () => delimiter],
  ["line.separator", () => "\n"],
]);

/** Replaces references only in the values that are asked for, so a fault in an ignored one does no harm. */
export class Substitution {
  readonly #properties: Properties;
  readonly #values = new Map<string, string>();

  constructor(properties: Properties) {
    this.#properties = properties;
  }

  /** Whether it has been asked for, directly or by a reference. */
  hasUsed(key: string): boolean {
    return this.#values.has(key);
  }

  /** `chain` is the keys whose values have led to this one. */
  expand(key: string, chain: readonly string[] = []): string | undefined {
    const property = this.#properties.get(key);
    if (property === undefined) return SYSTEM_PROPERTIES.get(key)?.();
    const known = this.#values.get(key);
    if (known !== undefined) return known;

    const fault = (problem: string): Error => badSetting(`${key} ${property.place} ${problem}`);
    if (chain.includes(key)) throw fault(`refers to itself: ${[...chain.slice(chain.indexOf(key)), key].join(" > ")}`);
    if (chain.length >= MAX_DEPTH) throw fault(`is reached through ${MAX_DEPTH} references, which is too many`);
    let length = property.value.length;
    const value = property.value.replace(REFERENCE, (reference, optional: string, name: string, end: string) => {
      const replacement = end === "" ? undefined : this.expand(name, [...chain, key]);
      if (replacement === undefined) {
        if (optional) return reference;
        throw fault(end === "" ? "has a reference without its closing }" : `refers to ${name}, which is not defined`);
      }
      length += replacement.length;
      if (length > MAX_LENGTH) throw fault(`grows to more than ${MAX_LENGTH} characters`);
      return replacement;
    });
    this.#values.set(key, value);
    return value;
  }
}
