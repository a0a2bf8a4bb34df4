import { tooLarge } from "../../../lib/errors/broker-error.ts";

const PLACEHOLDER = /\$\{([^{}\n]{1,1024})\}/g;
const MAX_EXPRESSIONS = 500;

export type Escape = (value: string) => string;

/** Safe in text and in a quoted attribute, and, since templates put values there too, in any string of a script. */
export const escapeMarkup: Escape = (value) =>
  value.replace(/[&<>"'`\\$]/g, (character) => `&#${character.charCodeAt(0)};`).replace(/[^\P{Cc}\t\n\r]/gu, "\ufffd");

export const escapeJson: Escape = (value) => JSON.stringify(value).slice(1, -1);

/** Replaces each placeholder that has a value, and leaves the others. A value is never searched for more of them. */
export async function fill(
  template: string,
  lookUp: (expression: string) => Promise<string | undefined>,
  escaped: Escape,
): Promise<string> {
  const expressions = new Set(Array.from(template.matchAll(PLACEHOLDER), ([, expression = ""]) => expression));
  if (expressions.size > MAX_EXPRESSIONS) {
    throw tooLarge("the template", expressions.size, MAX_EXPRESSIONS, "different placeholders");
  }
  const values = new Map<string, string | undefined>();
  for (const expression of expressions) values.set(expression, await lookUp(expression));
  return template.replace(PLACEHOLDER, (placeholder, expression: string) => {
    const value = values.get(expression);
    return value === undefined ? placeholder : escaped(value);
  });
}
