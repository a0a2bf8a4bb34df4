import { BrokerError } from "../errors/broker-error.ts";
import type { Bounds, Input, InputType, Range, Value } from "./declaration.ts";

const ANY_INTEGER: Range = { min: Number.MIN_SAFE_INTEGER, max: Number.MAX_SAFE_INTEGER };
const MAX_QUOTED_LENGTH = 60;

/** A list has an item a line. A time is in UTC, and spelt as SQL does. */
export function formatValue(value: Value): string {
  if (value instanceof Date) return value.toISOString().replace("T", " ").replace("Z", "");
  return typeof value === "object" ? value.join("\n") : String(value);
}

/** Reads a value of a declared type, and holds it to the declared bounds. */
export function parseInput(text: string, what: string, declared: { type: InputType } & Bounds<Input>): Input {
  const { type, range, minValue = range?.min, maxValue = range?.max, legalValues } = declared;
  const parsers = {
    text: () => text,
    boolean: () => parseBoolean(text, what),
    integer: () => parseInteger(text, what, { min: minValue ?? ANY_INTEGER.min, max: maxValue ?? ANY_INTEGER.max }),
    float: () => parseFloating(text, what, minValue, maxValue),
  };
  const value = parsers[type]();
  if (legalValues?.includes(value) === false) throw mustBe(what, `one of ${legalValues.join(", ")}`, text);
  return value;
}

function parseFloating(text: string, what: string, min = -Number.MAX_VALUE, max = Number.MAX_VALUE): number {
  const value = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  const bounds = `${min > -Number.MAX_VALUE ? ` from ${min}` : ""}${max < Number.MAX_VALUE ? ` up to ${max}` : ""}`;
  throw mustBe(what, `a number${bounds}`, text);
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
