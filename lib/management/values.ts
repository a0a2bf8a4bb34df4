import { BrokerError } from "../errors/broker-error.ts";
import type { Bounds, Input, InputType, Range, Value, ValueType } from "./declaration.ts";

export const PAGE_SIZES: Range = { min: 1, max: 1_000 };
export const VISIBILITIES: Range = { min: 1, max: 4 };

const ANY_INTEGER: Range = { min: Number.MIN_SAFE_INTEGER, max: Number.MAX_SAFE_INTEGER };
const MAX_QUOTED_LENGTH = 60;

/** A list has an item a line. A time is in UTC, and spelt as SQL does. */
export function formatValue(value: Value | undefined): string {
  if (value === undefined) return "";
  if (value instanceof Date) return value.toISOString().replace("T", " ").replace("Z", "");
  return typeof value === "object" ? value.join("\n") : String(value);
}

/** What a getter or an operation has given, as its declared type. No compiler has checked a plugin's. */
export function asValue(given: unknown, type: ValueType, what: string): Value | undefined {
  if (given === undefined || given === null) return undefined;
  if (type === "text") return asText(given);
  if (type === "list" && typeof given === "object" && Symbol.iterator in given) {
    return Array.from(given as Iterable<unknown>, asText);
  }
  if (type === "boolean" && typeof given === "boolean") return given;
  if (type === "time" && given instanceof Date) return Number.isNaN(given.getTime()) ? undefined : given;
  if ((type === "integer" || type === "float") && (typeof given === "number" || typeof given === "bigint")) {
    const number = type === "integer" ? Math.round(Number(given)) : Number(given);
    return Number.isFinite(number) ? number : undefined;
  }
  throw new BrokerError("internal.unknown", `${what} is declared as ${type}, but has given a ${typeof given}`);
}

function asText(given: unknown): string {
  if (given instanceof Date) return formatValue(given);
  return typeof given === "object" ? JSON.stringify(given) : String(given);
}

/** Reads a value of a declared type, and holds it to the declared bounds. */
export function parseInput(text: string, what: string, declared: { type: InputType } & Bounds<Input>): Input {
  const { type, minValue, maxValue, legalValues } = declared;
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
