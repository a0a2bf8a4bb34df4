import { BrokerError } from "../../errors/broker-error.ts";

export const MAX_UINT32 = 2 ** 32 - 1;
/** A timer with a longer delay fires at once. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export function illegal(name: string, expected: string, value: unknown): BrokerError {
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
  throw illegal(name, `a whole number ${range}`, value);
}

export function optionalNumber(name: string, value: unknown, min: number, max?: number): number | undefined {
  return value === undefined ? undefined : wholeNumber(name, value, min, max);
}

export function optionalText(name: string, value: unknown = ""): string {
  if (typeof value === "string") return value;
  throw illegal(name, "a string", value);
}

export function optionalFlag(name: string, value: unknown = false): boolean {
  if (typeof value === "boolean") return value;
  throw illegal(name, "true or false", value);
}

export function topicName(value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw illegal("topic", "a name", value);
}
