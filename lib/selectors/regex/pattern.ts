import type { CharacterSet } from "./character-set.ts";

export type Anchor = "start" | "end" | "last-line-end" | "line-start" | "line-end" | "boundary" | "no-boundary";

export type Pattern =
  | { kind: "character"; code: number }
  | { kind: "set"; set: CharacterSet }
  | { kind: "anchor"; anchor: Anchor }
  | { kind: "sequence"; items: Pattern[] }
  | { kind: "choice"; options: Pattern[] }
  | { kind: "repeat"; body: Pattern; min: number; max: number; lazy: boolean }
  | { kind: "group"; body: Pattern; group: number }
  | { kind: "backreference"; group: number; ignoreCase: boolean }
  | { kind: "atomic"; body: Pattern }
  | { kind: "look"; body: Pattern; behind: boolean; negated: boolean };

/** The most UTF-16 units that a match can span. */
export function maxWidth(pattern: Pattern): number {
  switch (pattern.kind) {
    case "character":
    case "set":
      return 2;
    case "anchor":
    case "look":
      return 0;
    case "sequence":
      return pattern.items.reduce((sum, item) => sum + maxWidth(item), 0);
    case "choice":
      return pattern.options.reduce((most, option) => Math.max(most, maxWidth(option)), 0);
    case "repeat":
      // Nothing times infinity is NaN.
      return maxWidth(pattern.body) * pattern.max || 0;
    case "group":
    case "atomic":
      return maxWidth(pattern.body);
    case "backreference":
      return Infinity;
  }
}
