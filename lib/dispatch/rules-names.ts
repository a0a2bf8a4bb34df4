const NATIVE = /^dispatchRules\/(?<name>.+)$/;
const XMLBLASTERS = /^PriorizedDispatchPlugin\/config(?:\[(?<name>.+)\])?$/;

/** The rules that a property stands for, such as `Rate,satellite` for `dispatchRules/Rate,satellite`. */
export function rulesNamedBy(property: string): string | undefined {
  const parts = NATIVE.exec(property) ?? XMLBLASTERS.exec(property);
  return parts === null ? undefined : canonicalRulesName(parts.groups?.name ?? "Priority");
}

/** In xmlBlaster a space may follow the comma. */
export function canonicalRulesName(name: string): string {
  return name.trim().replace(/\s*,\s*/g, ",");
}

/** Names with spaces between. xmlBlaster's `undef` is none. */
export function readPluginNames(text: string): string[] {
  return canonicalRulesName(text)
    .split(/\s+/)
    .map((name) => (/^undef(,|$)/.test(name) ? "none" : name));
}
