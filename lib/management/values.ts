import { BrokerError } from "../errors/broker-error.ts";
import type { Range, Value } from "./declaration.ts";

const ANY_INTEGER: Range = { min: Number.MIN_SAFE_INTEGER, max: Number.MAX_SAFE_INTEGER };
const MAX_QUOTED_LENGTH = 60;

/** A list has an item a line. A time is in UTC, and spelt as SQL does. */
export function formatValue(value: Value): string {
  if (value instanceof Date) return value.toISOString().replace("T", " ").replace("Z", "");
  return typeof value === "object" ? value.join("\n") : String(value);
}

export function parseBoolean(text: string, what: string): boolean {
  const word = text.trim().toLowerCase();
  if (word !== "true" && word !== "false") throw mustBe(what, "true or false", text);
  return word === "true";
}

export function parseInteger(text: string, what: string, { min, max }: Range = ANY_INTEGER): number {
  const value = /^[+-]?\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
  if (!(value >= min && value <= max)) throw mustBe(what, `a whole number from ${min} to ${max}`, text);
  return value;
}

function mustBe(what: string, expected: string, given: string): BrokerError {
  const quoted = JSON.stringify(given.slice(0, MAX_QUOTED_LENGTH));
  return new BrokerError("user.illegalArgument", `${what} must be ${expected}, not ${quoted}`);
}
