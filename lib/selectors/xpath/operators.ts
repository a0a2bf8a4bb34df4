import type { Budget } from "../budget.ts";
import { asBoolean, asNumber, asString, type Evaluate, type Expression, parseNumber, stringValue } from "./values.ts";

export type Operation = readonly [operator: string, operand: Expression];

const STEPS_PER_MEMBER = 12;

const ARITHMETIC: Readonly<Record<string, (left: number, right: number) => number>> = {
  "+": (left, right) => left + right,
  "-": (left, right) => left - right,
  "*": (left, right) => left * right,
  div: (left, right) => left / right,
  mod: (left, right) => left % right,
};

// Chains are evaluated in loops, so that a long one takes no stack.

export function junction(operator: "and" | "or", operands: readonly Expression[]): Expression {
  const conditions = operands.map(asBoolean);
  const decisive = operator === "or";
  return {
    type: "boolean",
    evaluate(context) {
      for (const holds of conditions) if (holds(context) === decisive) return decisive;
      return !decisive;
    },
  };
}

export function arithmetic(first: Expression, operations: readonly Operation[], budget: Budget): Expression {
  const start = asNumber(first, budget);
  const steps = operations.map(([operator, operand]) => ({
    apply: ARITHMETIC[operator] as (left: number, right: number) => number,
    operand: asNumber(operand, budget),
  }));
  return {
    type: "number",
    evaluate(context) {
      let result = start(context);
      for (const { apply, operand } of steps) result = apply(result, operand(context));
      return result;
    },
  };
}

/** A comparison with a node-set holds if it holds for any of its nodes. This takes linear time, also for two sets. */
export function comparison(operator: string, left: Expression, right: Expression, budget: Budget): Expression {
  const types = [left.type, right.type];
  const equality = operator === "=" || operator === "!=";
  const byTruth = types.includes("boolean") && (equality || types.includes("node-set"));
  const [one, other] = byTruth ? [truthOf(left), truthOf(right)] : [left, right];
  if (equality) {
    const values = byTruth || types.includes("number") ? numbersOf : stringsOf;
    const lefts: Evaluate<unknown[]> = values(one, budget);
    const rights: Evaluate<unknown[]> = values(other, budget);
    const holds = operator === "=" ? anyEqual : anyUnequal;
    return { type: "boolean", evaluate: (context) => holds(lefts(context), rights(context), budget) };
  }
  const [lows, highs] = operator.startsWith("<")
    ? [numbersOf(one, budget), numbersOf(other, budget)]
    : [numbersOf(other, budget), numbersOf(one, budget)];
  const orEqual = operator.endsWith("=");
  return {
    type: "boolean",
    evaluate(context) {
      const low = extreme(lows(context), Math.min);
      const high = extreme(highs(context), Math.max);
      return orEqual ? low <= high : low < high;
    },
  };
}

function truthOf(expression: Expression): Expression {
  return { type: "boolean", evaluate: asBoolean(expression) };
}

function stringsOf(expression: Expression, budget: Budget): Evaluate<string[]> {
  if (expression.type === "node-set") {
    return (context) => expression.evaluate(context).map((node) => stringValue(node, budget));
  }
  const text = asString(expression, budget);
  return (context) => [text(context)];
}

function numbersOf(expression: Expression, budget: Budget): Evaluate<number[]> {
  if (expression.type === "node-set") {
    return (context) => expression.evaluate(context).map((node) => parseNumber(stringValue(node, budget), budget));
  }
  const number = asNumber(expression, budget);
  return (context) => [number(context)];
}

/** Only strings come in two sets, so a Set's taking NaN for equal to itself does no harm. */
function anyEqual(lefts: readonly unknown[], rights: readonly unknown[], budget: Budget): boolean {
  if (rights.length === 1) return lefts.indexOf(rights[0]) !== -1;
  if (lefts.length === 1) return rights.indexOf(lefts[0]) !== -1;
  budget.spend(STEPS_PER_MEMBER * (lefts.length + rights.length));
  const known = new Set(rights);
  return lefts.some((value) => known.has(value));
}

function anyUnequal(lefts: readonly unknown[], rights: readonly unknown[]): boolean {
  if (lefts.length === 0 || rights.length === 0) return false;
  return lefts.some((value) => value !== rights[0]) || rights.some((value) => value !== lefts[0]);
}

/** NaN if there is no number among them. */
function extreme(numbers: readonly number[], pick: (one: number, other: number) => number): number {
  let best = Number.NaN;
  for (const number of numbers) if (!Number.isNaN(number)) best = Number.isNaN(best) ? number : pick(best, number);
  return best;
}
