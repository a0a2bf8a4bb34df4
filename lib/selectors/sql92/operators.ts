import type { Budget } from "../budget.ts";
import type { TextTest } from "../regex/matcher.ts";
import { compare, operandOf, type Properties, type Value } from "./values.ts";

export type Evaluate<Result = Value> = (properties: Properties) => Result;
export type Condition = Evaluate<boolean>;
export type Operation = readonly [operator: string, operand: Evaluate];

/** Strings are compared natively, at this many characters to a step. */
const CHARACTERS_PER_STEP = 4;

export function allOf(conditions: readonly Condition[]): Condition {
  return (properties) => {
    for (const holds of conditions) if (!holds(properties)) return false;
    return true;
  };
}

export function anyOf(conditions: readonly Condition[]): Condition {
  return (properties) => {
    for (const holds of conditions) if (holds(properties)) return true;
    return false;
  };
}

export function comparison(operator: string, left: Evaluate, right: Evaluate, budget: Budget): Condition {
  const order: Evaluate<number> = (properties) => chargedCompare(left(properties), right(properties), budget);
  switch (operator) {
    case "=":
      return (properties) => order(properties) === 0;
    case "<":
      return (properties) => order(properties) < 0;
    case "<=":
      return (properties) => order(properties) <= 0;
    case ">":
      return (properties) => order(properties) > 0;
    case ">=":
    case "=>":
      return (properties) => order(properties) >= 0;
    default:
      return (properties) => {
        const one = left(properties);
        const other = right(properties);
        return one === undefined || other === undefined || Math.abs(chargedCompare(one, other, budget)) > 0;
      };
  }
}

// BETWEEN, IN, LIKE and REGEX fail for a missing property or one of the wrong type, and so do their NOT forms.

export function between(subject: Evaluate, low: Evaluate, high: Evaluate, negated: boolean, budget: Budget): Condition {
  return (properties) => {
    const value = subject(properties);
    const toLow = chargedCompare(value, low(properties), budget);
    const toHigh = chargedCompare(value, high(properties), budget);
    return negated ? toLow < 0 || toHigh > 0 : toLow >= 0 && toHigh <= 0;
  };
}

export function among(subject: Evaluate, items: readonly Evaluate[], negated: boolean, budget: Budget): Condition {
  return (properties) => {
    const value = subject(properties);
    let comparable = false;
    for (const item of items) {
      const order = chargedCompare(value, item(properties), budget);
      if (order === 0) return !negated;
      comparable ||= !Number.isNaN(order);
    }
    return negated && comparable;
  };
}

export function matching(subject: Evaluate, matches: TextTest, negated: boolean): Condition {
  return (properties) => {
    const value = subject(properties);
    return typeof value === "string" && matches(value) !== negated;
  };
}

/** Works from left to right in a loop, so that a long sum takes no stack. */
export function arithmetic(first: Evaluate, operations: readonly Operation[]): Evaluate {
  return (properties) => {
    let result = operandOf(first(properties));
    for (const [operator, operand] of operations) result = calculate(result, operator, operandOf(operand(properties)));
    return result;
  };
}

export function negative(operand: Evaluate): Evaluate {
  return (properties) => {
    const value = operand(properties);
    return typeof value === "bigint" ? -value : calculate(-1, "*", operandOf(value));
  };
}

/** As in xmlBlaster, a missing property counts as 0 beside a number in a sum, but makes a product missing. */
function calculate(left: number | undefined, operator: string, right: number | undefined): number | undefined {
  if (left === undefined && right === undefined) return undefined;
  if (operator === "+") return (left ?? 0) + (right ?? 0);
  if (operator === "-") return (left ?? 0) - (right ?? 0);
  if (left === undefined || right === undefined) return undefined;
  return operator === "*" ? left * right : left / right;
}

function chargedCompare(left: Value, right: Value, budget: Budget): number {
  if (typeof left === "string" && typeof right === "string") {
    budget.spend((Math.min(left.length, right.length) / CHARACTERS_PER_STEP) | 0);
  }
  return compare(left, right);
}
