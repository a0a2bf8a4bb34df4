import { BrokerError } from "../errors/broker-error.ts";
import { PERSIST_POLICIES } from "./declaration.ts";

export type FieldValue = string | number | boolean | null | readonly FieldValue[];

interface Rule {
  readonly expected: string;
  accepts(value: FieldValue): boolean;
}

const TEXT: Rule = { expected: "text", accepts: (value) => typeof value === "string" };
const NAME: Rule = { expected: "a name", accepts: (value) => typeof value === "string" && value !== "" };
const TIME = wholeNumber(-1);
const FLAG = oneOf(["t", "f", "true", "false"]);

/** By the fields' names in lower case. */
const RULES = new Map<string, Rule>([
  ["name", NAME],
  ["descriptortype", NAME],
  ["getmethod", TEXT],
  ["setmethod", TEXT],
  ["role", TEXT],
  ["class", TEXT],
  ["visibility", wholeNumber(1, 4)],
  ["severity", wholeNumber(0, 6)],
  ["persistpolicy", oneOf(PERSIST_POLICIES)],
  ["persistperiod", TIME],
  ["currencytimelimit", TIME],
  ["lastupdatedtimestamp", TIME],
  ["lastreturnedtimestamp", TIME],
  ["log", { ...FLAG, accepts: (value) => typeof value === "boolean" || FLAG.accepts(value) }],
]);

export function checkField(name: string, value: unknown): asserts value is FieldValue {
  const rule = RULES.get(name.toLowerCase());
  if (isFieldValue(value) && rule?.accepts(value) !== false) return;
  const expected = rule?.expected ?? "text, a number, a boolean, null or a list of these";
  throw new BrokerError("user.illegalArgument", `the field ${name} must be ${expected}, not ${String(value)}`);
}

/** What `hashCode` gives in Java for a String, an Integer, a Long, a Double, a Boolean, or an array of them. */
export function javaHash(value: FieldValue): number {
  if (value === null) return 0;
  if (typeof value === "boolean") return value ? 1231 : 1237;
  if (typeof value === "number") return numberHash(value);
  const parts = typeof value === "string" ? value.split("").map((unit) => unit.charCodeAt(0)) : value.map(javaHash);
  return parts.reduce((hash, part) => (Math.imul(hash, 31) + part) | 0, typeof value === "string" ? 0 : 1);
}

export function javaClassOf(value: number): "Integer" | "Long" | "Double" {
  if (!Number.isSafeInteger(value)) return "Double";
  return (value | 0) === value ? "Integer" : "Long";
}

function numberHash(value: number): number {
  const type = javaClassOf(value);
  if (type === "Integer") return value;
  const bits = new DataView(new ArrayBuffer(8));
  if (type === "Long") bits.setBigInt64(0, BigInt(value));
  else bits.setFloat64(0, value);
  return bits.getInt32(0) ^ bits.getInt32(4);
}

/** JSON has neither infinity nor a negative zero. */
function isFieldValue(value: unknown): value is FieldValue {
  if (Array.isArray(value)) return value.every(isFieldValue);
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  return value === null || typeof value === "string" || typeof value === "boolean";
}

function wholeNumber(min: number, max = Infinity): Rule {
  return {
    expected: `a whole number from ${min}${max === Infinity ? "" : ` to ${max}`}`,
    accepts(value) {
      const number = typeof value === "string" && /^[+-]?\d+$/.test(value) ? Number(value) : value;
      return typeof number === "number" && Number.isInteger(number) && number >= min && number <= max;
    },
  };
}

function oneOf(words: readonly string[]): Rule {
  return {
    expected: `one of ${words.join(", ")}`,
    accepts: (value) => typeof value === "string" && words.some((word) => word.toLowerCase() === value.toLowerCase()),
  };
}
