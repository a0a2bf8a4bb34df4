import type { Property } from "../../generated/blastermq/v1/message.js";

export type Properties = ReadonlyMap<string, Property>;

/** The value of a bytes property: it is there, but no comparison with it holds. */
const INCOMPARABLE = Symbol("incomparable");

/** Undefined is a missing property. Only whole numbers that a double would round are bigints. */
export type Value = string | number | bigint | boolean | typeof INCOMPARABLE | undefined;

export function propertyValue(property: Property | undefined): Value {
  const typed = property?.value;
  switch (typed?.$case) {
    case "longValue":
      return wholeNumber(typed.value);
    case "floatValue":
      return asWritten(typed.value);
    case "bytesValue":
      return INCOMPARABLE;
    default:
      return typed?.value;
  }
}

export function wholeNumber(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) || !/^-?\d{1,19}$/.test(digits) ? number : BigInt(digits);
}

/** The float 0.1 widens to 0.10000000149, yet it should equal the 0.1 of a selector. */
function asWritten(float: number): number {
  for (let scale = 1; scale <= 1e22; scale *= 10) {
    const decimal = Math.round(float * scale) / scale;
    if (Math.fround(decimal) === float) return decimal;
  }
  return float;
}

/** Negative, zero or positive; NaN, with which every comparison fails, unless the two are of one type. */
export function compare(left: Value, right: Value): number {
  if (isNumeric(left) && isNumeric(right)) {
    return left < right ? -1 : left > right ? 1 : left <= right ? 0 : Number.NaN;
  }
  if (typeof left === "string" && typeof right === "string") return left === right ? 0 : left < right ? -1 : 1;
  if (typeof left === "boolean" && typeof right === "boolean") return Number(left) - Number(right);
  return Number.NaN;
}

/** NaN for what is there but not a number. */
export function operandOf(value: Value): number | undefined {
  if (value === undefined) return undefined;
  return isNumeric(value) ? Number(value) : Number.NaN;
}

function isNumeric(value: Value): value is number | bigint {
  return typeof value === "number" || typeof value === "bigint";
}
