import { randomBytes } from "node:crypto";

const REFERENCE = /\$\{(\w+)\}/g;
const WILDCARDS = { any: ".*", digits: "\\d+" };

/** The `${name}` values of one run of a case. */
export class Variables {
  readonly #values = new Map([["u", `u${randomBytes(6).toString("hex")}`]]);

  set(name: string, value: string): void {
    this.#values.set(name, value);
  }

  fill(text: string): string {
    return text.replace(REFERENCE, (_, name) => this.#valueOf(name));
  }

  matches(expected: string | null, actual: string | null): boolean {
    if (expected === null || actual === null) return expected === actual;
    const source = expected.replace(/\$\{(\w+)\}|./gs, (character, name) =>
      name === undefined ? literally(character) : (WILDCARDS[name] ?? literally(this.#valueOf(name))),
    );
    return new RegExp(`^${source}$`, "s").test(actual);
  }

  #valueOf(name: string): string {
    if (!this.#values.has(name)) throw new Error(`the variable ${name} has no value`);
    return this.#values.get(name);
  }
}

function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
