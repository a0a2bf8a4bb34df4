export type Range = readonly [first: number, last: number];

/** A range of code points, or a built-in expression that tests a single character. */
export type Member = Range | RegExp;

export const ASCII_END = 128;

const STEPS_PER_LOOKUP = 12;
const UNKNOWN = 0;
const INSIDE = 1;
const OUTSIDE = 2;

export class CharacterSet {
  /** The steps that it takes to test a character outside ASCII. */
  readonly cost: number;
  readonly #ranges: readonly Range[];
  readonly #classes: readonly RegExp[];
  readonly #negated: boolean;
  readonly #ignoreCase: boolean;
  /** Two bits for each ASCII character, filled in on demand. So small an array is quick to allocate. */
  readonly #ascii = new Uint8Array(ASCII_END / 4);

  constructor(members: readonly Member[], { negated = false, ignoreCase = false } = {}) {
    this.#ranges = members.filter((member): member is Range => !(member instanceof RegExp));
    this.#classes = [...new Set(members.filter((member) => member instanceof RegExp))];
    this.#negated = negated;
    this.#ignoreCase = ignoreCase;
    const lookup = 1 + this.#ranges.length + STEPS_PER_LOOKUP * this.#classes.length;
    this.cost = ignoreCase ? 3 * (lookup + STEPS_PER_LOOKUP) : lookup;
  }

  has(code: number): boolean {
    if (code >= ASCII_END) return this.#lookUp(code);
    const cell = this.#ascii[code >> 2] as number;
    const shift = 2 * (code & 3);
    const known = (cell >> shift) & 3;
    if (known !== UNKNOWN) return known === INSIDE;
    const inside = this.#lookUp(code);
    this.#ascii[code >> 2] = cell | ((inside ? INSIDE : OUTSIDE) << shift);
    return inside;
  }

  #lookUp(code: number): boolean {
    const listed = this.#lists(code) || (this.#ignoreCase && casesOf(code).some((other) => this.#lists(other)));
    return listed !== this.#negated;
  }

  #lists(code: number): boolean {
    for (const range of this.#ranges) if (code >= range[0] && code <= range[1]) return true;
    for (const named of this.#classes) if (named.test(String.fromCodePoint(code))) return true;
    return false;
  }
}

/** Leaves out forms of several characters, such as the SS of ß. */
function casesOf(code: number): number[] {
  const character = String.fromCodePoint(code);
  return [character.toLowerCase(), character.toUpperCase()]
    .filter((form) => form.length === character.length)
    .map((form) => form.codePointAt(0) as number);
}

const WORD_CHARACTER = /[\p{L}\p{Nd}_]/u;

export const WORD = new CharacterSet([WORD_CHARACTER]);
export const ANY = new CharacterSet([], { negated: true });
export const ANY_BUT_NEWLINE = new CharacterSet([[0x0a, 0x0a]], { negated: true });

export const ESCAPED_CLASSES: ReadonlyMap<string, RegExp> = new Map([
  ["d", /\p{Nd}/u],
  ["D", /\P{Nd}/u],
  ["s", /\s/u],
  ["S", /\S/u],
  ["w", WORD_CHARACTER],
  ["W", /[^\p{L}\p{Nd}_]/u],
]);

export const POSIX_CLASSES: ReadonlyMap<string, RegExp> = new Map([
  ["alnum", /[\p{L}\p{Nd}]/u],
  ["alpha", /\p{L}/u],
  ["blank", /[ \t]/],
  ["cntrl", /\p{Cc}/u],
  ["digit", /\p{Nd}/u],
  ["graph", /[^\s\p{Cc}]/u],
  ["lower", /\p{Ll}/u],
  ["print", /\P{Cc}/u],
  ["punct", /[!-/:-@[-`{-~]/],
  ["space", /\s/u],
  ["upper", /\p{Lu}/u],
  ["xdigit", /[\dA-Fa-f]/],
]);

const categories = new Map<string, RegExp>();

/** For `\p{Lu}` and its like. Undefined if Unicode has no such general category. */
export function unicodeCategory(name: string, negated: boolean): RegExp | undefined {
  if (!/^[A-Z][a-z]?$/.test(name)) return undefined;
  const source = `\\${negated ? "P" : "p"}{${name}}`;
  try {
    if (!categories.has(source)) categories.set(source, new RegExp(source, "u"));
    return categories.get(source);
  } catch {
    return undefined;
  }
}
