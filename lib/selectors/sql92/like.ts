import { ANY } from "../regex/character-set.ts";
import type { Pattern } from "../regex/pattern.ts";

const ONE: Pattern = { kind: "set", set: ANY };
const MANY: Pattern = { kind: "repeat", body: ONE, min: 0, max: Infinity, lazy: false };

/** A LIKE pattern as a regular expression. Undefined if it ends with the escape character. */
export function likePattern(text: string, escapeCharacter: string | undefined): Pattern | undefined {
  const items: Pattern[] = [];
  let escaped = false;
  for (const character of text) {
    if (!escaped && character === escapeCharacter) {
      escaped = true;
      continue;
    }
    if (!escaped && character === "%") items.push(MANY);
    else if (!escaped && character === "_") items.push(ONE);
    else items.push({ kind: "character", code: character.codePointAt(0) as number });
    escaped = false;
  }
  return escaped ? undefined : { kind: "sequence", items };
}
