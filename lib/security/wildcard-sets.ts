import { RESERVED_PREFIX } from "../selectors/wildcard.ts";

/** Whether each name that `inner` matches is certainly matched by `outer`. */
export function includes(outer: string, inner: string): boolean {
  if (inner.startsWith(RESERVED_PREFIX) && !outer.startsWith(RESERVED_PREFIX)) return false;
  return align(partsOf(outer), partsOf(inner), false);
}

/** False only if no name is matched by both. */
export function intersects(one: string, other: string): boolean {
  if (one.startsWith(RESERVED_PREFIX) !== other.startsWith(RESERVED_PREFIX)) return false;
  return align(partsOf(one), partsOf(other), true);
}

/** A run of open parts is put in one order, stars first, so that `#.*` and `*.#` compare as equal. */
function partsOf(pattern: string): string[] {
  const written = pattern.split(".");
  if (written.at(-1) === ">") written.splice(-1, 1, "*", "#");
  const parts: string[] = [];
  for (const part of written) {
    if (parts.at(-1) !== "#" || (part !== "*" && part !== "#")) parts.push(part);
    else if (part === "*") parts.splice(-1, 0, part);
  }
  return parts;
}

/**
 * Whether the two can be walked to their ends together. The open parts of `right` stand for whatever suits if it
 * `yields`, and otherwise for whatever suits least.
 */
function align(left: readonly string[], right: readonly string[], yields: boolean): boolean {
  // For one position in `left`, the positions in `right` that can be reached.
  let reached = new Set([0]);
  for (let at = 0; ; at++) {
    const own = left[at];
    const next = new Set<number>();
    for (const position of reached) {
      const other = right[position];
      if (own === undefined && other === undefined) return true;
      const otherStretches = yields && other === "#";
      if (own === "#" || otherStretches) {
        next.add(position);
        if (other !== undefined) reached.add(position + 1);
      } else if (other !== undefined && other !== "#" && (own === "*" || own === other || (yields && other === "*"))) {
        next.add(position + 1);
      }
    }
    if (own === undefined) return false;
    reached = next;
  }
}
