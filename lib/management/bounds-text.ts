import type { FieldValue } from "./descriptor-fields.ts";

/** What a descriptor's fields allow, for people. Empty if they set no bounds. */
export function boundsIn({ minValue, maxValue, legalValues }: Readonly<Record<string, FieldValue>>): string {
  if (Array.isArray(legalValues)) return `one of ${legalValues.join(", ")}`;
  if (minValue === undefined) return maxValue === undefined ? "" : `up to ${maxValue}`;
  return maxValue === undefined ? `from ${minValue}` : `${minValue} to ${maxValue}`;
}
