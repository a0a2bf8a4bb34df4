import { BrokerError, tooLarge } from "../errors/broker-error.ts";

const MAX_QUERY_BYTES = 16 * 1024;
const MAX_NESTING = 64;
const EXCERPT_LENGTH = 20;

export function checkQuerySize(text: string, what: string): void {
  const size = Buffer.byteLength(text);
  if (size > MAX_QUERY_BYTES) throw tooLarge(what, size, MAX_QUERY_BYTES);
}

/** A cursor over the text of a query, for parsers that descend recursively. All patterns given to it are sticky. */
export class Scanner {
  readonly #text: string;
  readonly #what: string;
  readonly #space: RegExp | undefined;
  #position = 0;
  #depth = 0;

  /** `space` is passed over between tokens. */
  constructor(text: string, what: string, space?: RegExp) {
    checkQuerySize(text, what);
    this.#text = text;
    this.#what = what;
    this.#space = space;
    this.#moveTo(0);
  }

  get position(): number {
    return this.#position;
  }

  get atEnd(): boolean {
    return this.#position === this.#text.length;
  }

  sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.#position;
    return pattern.test(this.#text);
  }

  accept(token: string): boolean {
    const found = this.#text.startsWith(token, this.#position);
    if (found) this.#moveTo(this.#position + token.length);
    return found;
  }

  expect(token: string): void {
    if (!this.accept(token)) this.fail(`expected "${token}"`);
  }

  /** Consumes a match and returns it with its groups. */
  match(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.#position;
    const found = pattern.exec(this.#text) ?? undefined;
    if (found) this.#moveTo(pattern.lastIndex);
    return found;
  }

  take(pattern: RegExp): string | undefined {
    return this.match(pattern)?.[0];
  }

  /** Every recursion of a parser goes through here, which keeps both parsing and evaluation within the stack. */
  nested<T>(parse: () => T): T {
    if (++this.#depth > MAX_NESTING) this.fail(`it is nested more than ${MAX_NESTING} levels deep`);
    const result = parse();
    this.#depth--;
    return result;
  }

  fail(fault: string, position = this.#position): never {
    const excerpt = this.#text.slice(position, position + EXCERPT_LENGTH);
    const place = `position ${position + 1} (${excerpt === "" ? "the end" : JSON.stringify(excerpt)})`;
    throw new BrokerError("user.query.invalid", `${this.#what} is invalid at ${place}: ${fault}`);
  }

  #moveTo(position: number): void {
    this.#position = position;
    if (this.#space && this.sees(this.#space)) this.#position = this.#space.lastIndex;
  }
}
