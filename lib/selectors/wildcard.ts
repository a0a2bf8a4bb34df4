/** Only a pattern that begins so matches names that do. */
export const RESERVED_PREFIX = "__";

/** Over names whose parts are separated by dots: `*` is one part, `#` any number of them and a final `>` one or more. */
export function compileWildcard(pattern: string): (name: string) => boolean {
  const parts = pattern.split(".");
  if (parts.at(-1) === ">") parts.splice(-1, 1, "*", "#");
  const wanted = parts.filter((part, index) => part !== "#" || parts[index - 1] !== "#");
  const seesReserved = pattern.startsWith(RESERVED_PREFIX);
  return (name) => (seesReserved || !name.startsWith(RESERVED_PREFIX)) && matches(wanted, name.split("."));
}

/** On a mismatch only the latest `#` takes one more part: whatever an earlier one could take, it can take too. */
function matches(wanted: readonly string[], parts: readonly string[]): boolean {
  let next = 0;
  let behindHash = -1;
  let hashEnd = 0;
  for (let index = 0; index < parts.length; ) {
    if (wanted[next] === "#") {
      behindHash = ++next;
      hashEnd = index;
    } else if (wanted[next] === "*" || wanted[next] === parts[index]) {
      next++;
      index++;
    } else if (behindHash !== -1) {
      next = behindHash;
      index = ++hashEnd;
    } else {
      return false;
    }
  }
  return next + (wanted[next] === "#" ? 1 : 0) === wanted.length;
}
