import { SOLE } from "../../management/declaration.ts";
import { DOMAIN, readName } from "../../management/names.ts";
import { quote } from "../../management/object-name.ts";

export interface Target {
  readonly kind: string;
  readonly id: string;
}

/** Reads `KIND`, `KIND/ID`, or an object name. */
export function readTarget(text: string): Target {
  return isObjectName(text) ? readName(text) : split(text, SOLE);
}

/** The same with wildcards, as a pattern for object names. `kind` is there if the text names one in the short form. */
export function readPattern(text: string): { pattern: string; kind?: string } {
  if (isObjectName(text)) return { pattern: text };
  const { kind, id } = split(text, "");
  const ids = id === "" ? "*" : `name=${quotedPattern(id)}`;
  return { pattern: `${DOMAIN}:type=${quotedPattern(kind)},${ids}`, ...(!/[*?]/.test(kind) && { kind }) };
}

export function formatTarget({ kind, id }: Target): string {
  return id === SOLE ? kind : `${kind}/${id}`;
}

function isObjectName(text: string): boolean {
  return /^[^/]*:/.test(text);
}

function split(text: string, withoutId: string): Target {
  const [kind = "", ...rest] = text.split("/");
  return { kind, id: rest.join("/") || withoutId };
}

function quotedPattern(text: string): string {
  return `"${text.replace(/[^*?]+/g, (literal) => quote(literal).slice(1, -1))}"`;
}
