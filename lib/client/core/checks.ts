import { BrokerError } from "../../errors/broker-error.ts";

export const MAX_UINT32 = 2 ** 32 - 1;
/** A timer with a longer delay fires at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export function mustBe(name: string, expected: string, value: unknown): BrokerError {
  return new BrokerError("user.illegalArgument", `${name} must be ${expected}, not ${describe(value)}`);
}

function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 40));
  if (Array.isArray(value)) return "an array";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function wholeNumber(name: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw mustBe(name, `a whole number ${range}`, value);
}

export function optionalNumber(name: string, value: unknown, min: number, max?: number): number | undefined {
  return value === undefined ? undefined : wholeNumber(name, value, min, max);
}

export function optionalText(name: string, value: unknown = ""): string {
  if (typeof value === "string") return value;
  throw mustBe(name, "a string", value);
}

export function optionalFlag(name: string, value: unknown = false): boolean {
  if (typeof value === "boolean") return value;
  throw mustBe(name, "true or false", value);
}

/** The wire writes `Infinity` as `unbounded`. */
export function numberOrInfinity(
  name: string,
  value: unknown,
  unbounded: number,
  min: number,
  max?: number,
): number | undefined {
  return value === Infinity ? unbounded : optionalNumber(name, value, min, max);
}

export function requiredText(name: string, expected: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw mustBe(name, expected, value);
}

export function optionalChoice<Wire>(
  name: string,
  value: unknown,
  choices: Readonly<Record<string, Wire>>,
): Wire | undefined {
  if (value === undefined) return undefined;
  if (typeof value === "string" && Object.hasOwn(choices, value)) return choices[value];
  throw mustBe(name, `one of ${Object.keys(choices).join(", ")}`, value);
}

export function optionalList<Item>(name: string, value: readonly Item[] = []): readonly Item[] {
  // The copy has no holes, which `map` would pass over.
  if (Array.isArray(value)) return [...value];
  throw mustBe(name, "an array", value);
}

export function optionalObject<Fields extends object>(name: string, value: Fields | undefined): Partial<Fields> {
  if (value === undefined) return {};
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw mustBe(name, "an object", value);
}

export function optionalSignal(value: unknown): AbortSignal | undefined {
  if (value === undefined || value instanceof AbortSignal) return value;
  throw mustBe("signal", "an AbortSignal", value);
}
