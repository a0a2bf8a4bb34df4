import { Scanner } from "../scanner.ts";
import {
  ANY,
  ANY_BUT_NEWLINE,
  CharacterSet,
  ESCAPED_CLASSES,
  type Member,
  POSIX_CLASSES,
  unicodeCategory,
} from "./character-set.ts";
import type { Anchor, Pattern } from "./pattern.ts";

export interface ParsedRegex {
  pattern: Pattern;
  /** The groups that a backreference names. No other capture can change whether the text matches. */
  referenced: ReadonlySet<number>;
}

const CHARACTER = /./suy;
const QUANTIFIER = /[*+?]|\{(\d+)(?:(,)(\d*))?\}/y;
const END_OF_SEQUENCE = /[|)]|$/y;
const FLAGS = /\?(?=[ims-])([ims]*)(?:-([ims]+))?([:)])/y;
const HEX_ESCAPE = /x\{([\dA-Fa-f]{1,6})\}|x([\dA-Fa-f]{2})|u([\dA-Fa-f]{4})/y;
const MAX_CODE_POINT = 0x10ffff;

const ESCAPED_ANCHORS: Readonly<Record<string, Anchor>> = {
  "\\A": "start",
  "\\z": "end",
  "\\Z": "last-line-end",
  "\\b": "boundary",
  "\\B": "no-boundary",
};
const ESCAPED_CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, f: 12, r: 13, e: 27 };

/** Reads Perl's syntax. */
export function parseRegex(source: string): ParsedRegex {
  return new RegexParser(source).parse();
}

class RegexParser {
  readonly #in: Scanner;
  /** Each referenced group, with the position of a reference to it. */
  readonly #references = new Map<number, number>();
  #groups = 0;
  #flags = "";

  constructor(source: string) {
    this.#in = new Scanner(source, "the regular expression");
  }

  parse(): ParsedRegex {
    const pattern = this.#choice();
    if (!this.#in.atEnd) this.#in.fail("this bracket closes no group");
    for (const [group, position] of this.#references) {
      if (group > this.#groups) this.#in.fail(`there is no group ${group}`, position);
    }
    return { pattern, referenced: new Set(this.#references.keys()) };
  }

  #choice(): Pattern {
    const options: Pattern[] = [];
    do {
      const items: Pattern[] = [];
      while (!this.#in.sees(END_OF_SEQUENCE)) items.push(this.#repeated(this.#atom()));
      options.push(items.length === 1 ? (items[0] as Pattern) : { kind: "sequence", items });
    } while (this.#in.accept("|"));
    return options.length === 1 ? (options[0] as Pattern) : { kind: "choice", options };
  }

  #repeated(body: Pattern): Pattern {
    const start = this.#in.position;
    const quantifier = this.#in.match(QUANTIFIER);
    if (!quantifier) return body;
    const [min, max] = boundsOf(quantifier);
    if (min > max) this.#in.fail("the minimum is above the maximum", start);
    const lazy = this.#in.accept("?");
    const repeat: Pattern = { kind: "repeat", body, min, max, lazy };
    return !lazy && this.#in.accept("+") ? { kind: "atomic", body: repeat } : repeat;
  }

  #atom(): Pattern {
    const start = this.#in.position;
    const ignoreCase = this.#flags.includes("i");
    const multiline = this.#flags.includes("m");
    if (this.#in.sees(QUANTIFIER)) this.#in.fail("there is nothing to repeat");
    if (this.#in.accept("(")) return this.#in.nested(() => this.#group());
    if (this.#in.accept("[")) return this.#bracketed(ignoreCase);
    if (this.#in.accept(".")) return { kind: "set", set: this.#flags.includes("s") ? ANY : ANY_BUT_NEWLINE };
    if (this.#in.accept("^")) return { kind: "anchor", anchor: multiline ? "line-start" : "start" };
    if (this.#in.accept("$")) return { kind: "anchor", anchor: multiline ? "line-end" : "end" };
    const anchor = ESCAPED_ANCHORS[this.#in.take(/\\[AzZbB]/y) ?? ""];
    if (anchor) return { kind: "anchor", anchor };
    const group = Number(this.#in.match(/\\([1-9])/y)?.[1] ?? 0);
    if (group > 0) {
      this.#references.set(group, start);
      return { kind: "backreference", group, ignoreCase };
    }
    const single = this.#single();
    if (typeof single === "number" && !ignoreCase) return { kind: "character", code: single };
    return { kind: "set", set: new CharacterSet([memberOf(single)], { ignoreCase }) };
  }

  #group(): Pattern {
    const outerFlags = this.#flags;
    const flags = this.#in.match(FLAGS);
    if (flags) {
      const [, on, off = "", end] = flags;
      this.#flags = [..."ims"].filter((flag) => (outerFlags + on).includes(flag) && !off.includes(flag)).join("");
      if (end === ")") return { kind: "sequence", items: [] };
    } else if (this.#in.take(/\?#[^)]*\)/y)) {
      return { kind: "sequence", items: [] };
    }
    const opening = flags ? "?:" : (this.#in.take(/\?(?:[:>]|<?[=!])/y) ?? "");
    if (opening === "" && this.#in.sees(/\?/y)) this.#in.fail("this kind of group is not supported");
    const group = opening === "" ? ++this.#groups : 0;
    const body = this.#choice();
    this.#in.expect(")");
    this.#flags = outerFlags;
    if (opening === "") return { kind: "group", body, group };
    if (opening === "?:") return body;
    if (opening === "?>") return { kind: "atomic", body };
    return { kind: "look", body, behind: opening.includes("<"), negated: opening.includes("!") };
  }

  #bracketed(ignoreCase: boolean): Pattern {
    const negated = this.#in.accept("^");
    const members: Member[] = [];
    do {
      members.push(this.#member());
    } while (!this.#in.accept("]"));
    return { kind: "set", set: new CharacterSet(members, { negated, ignoreCase }) };
  }

  #member(): Member {
    const start = this.#in.position;
    if (this.#in.atEnd) this.#in.fail('expected "]"');
    const posix = this.#in.match(/\[:([a-z]+):\]/y)?.[1];
    if (posix) return POSIX_CLASSES.get(posix) ?? this.#in.fail("there is no such class", start);
    const first = this.#single();
    if (typeof first !== "number" || !this.#in.take(/-(?=[^\]])/y)) return memberOf(first);
    const last = this.#single();
    if (typeof last !== "number" || last < first) return this.#in.fail("this is not a range", start);
    return [first, last];
  }

  /** A code point, or a class such as `\d`. */
  #single(): number | RegExp {
    const start = this.#in.position;
    if (!this.#in.accept("\\")) return codeOf(this.#in.take(CHARACTER) as string);
    const hex = this.#in.match(HEX_ESCAPE);
    if (hex) {
      const code = Number.parseInt(hex.slice(1).join(""), 16);
      return code <= MAX_CODE_POINT ? code : this.#in.fail("there is no such character", start);
    }
    const octal = this.#in.take(/0[0-7]{0,2}/y);
    if (octal) return Number.parseInt(octal, 8);
    const [, sign, category] = this.#in.match(/([pP])\{(\w*)\}/y) ?? [];
    if (category !== undefined) {
      return unicodeCategory(category, sign === "P") ?? this.#in.fail("expected a general category such as Lu", start);
    }
    const escaped = this.#in.take(CHARACTER) ?? this.#in.fail("there is nothing to escape", start);
    if (!/[A-Za-z\d]/.test(escaped)) return codeOf(escaped);
    return ESCAPED_CLASSES.get(escaped) ?? ESCAPED_CONTROLS[escaped] ?? this.#in.fail("unknown escape", start);
  }
}

function boundsOf([sign, min, comma, max]: RegExpExecArray): [min: number, max: number] {
  if (min === undefined) return [sign === "+" ? 1 : 0, sign === "?" ? 1 : Infinity];
  return [Number(min), comma ? Number(max || Infinity) : Number(min)];
}

function memberOf(single: number | RegExp): Member {
  return typeof single === "number" ? [single, single] : single;
}

function codeOf(character: string): number {
  return character.codePointAt(0) as number;
}
