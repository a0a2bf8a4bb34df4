import type { Budget } from "../budget.ts";
import type { XmlNode } from "./document.ts";

export interface Context {
  readonly node: XmlNode;
  readonly position: number;
  readonly size: number;
}

/** In document order, and without repeats. */
export type NodeSet = readonly XmlNode[];

export type Evaluate<Result> = (context: Context) => Result;

/** Without variables, every XPath 1.0 expression has a type that is known when it is compiled. */
export type Expression =
  | { type: "node-set"; evaluate: Evaluate<NodeSet> }
  | { type: "string"; evaluate: Evaluate<string> }
  | { type: "number"; evaluate: Evaluate<number>; constant?: number }
  | { type: "boolean"; evaluate: Evaluate<boolean> };

const NUMBER = /^[ \t\r\n]*-?(?:\d+(?:\.\d*)?|\.\d+)[ \t\r\n]*$/;
const STEPS_PER_CONVERSION = 12;

export function asBoolean({ type, evaluate }: Expression): Evaluate<boolean> {
  if (type === "boolean") return evaluate;
  return type === "node-set" ? (context) => evaluate(context).length > 0 : (context) => Boolean(evaluate(context));
}

export function asNumber(expression: Expression, budget: Budget): Evaluate<number> {
  const { type, evaluate } = expression;
  if (type === "number") return evaluate;
  if (type === "boolean") return (context) => Number(evaluate(context));
  const text = asString(expression, budget);
  return (context) => parseNumber(text(context), budget);
}

export function asString({ type, evaluate }: Expression, budget: Budget): Evaluate<string> {
  switch (type) {
    case "string":
      return evaluate;
    case "boolean":
      return (context) => String(evaluate(context));
    case "number":
      return (context) => {
        const text = formatNumber(evaluate(context));
        budget.spend(STEPS_PER_CONVERSION * text.length);
        return text;
      };
    case "node-set":
      return (context) => {
        const [first] = evaluate(context);
        return first ? stringValue(first, budget) : "";
      };
  }
}

export function stringValue(node: XmlNode, budget: Budget): string {
  let text = node.value;
  for (let index = node.order + 1; index < node.end; index++) {
    const descendant = node.all[index] as XmlNode;
    if (descendant.kind === "text") text += descendant.value;
  }
  budget.spend(4 * Math.ceil(node.end - node.order) + (text.length >> 1));
  return text;
}

export function parseNumber(text: string, budget: Budget): number {
  budget.spend(STEPS_PER_CONVERSION + text.length);
  return NUMBER.test(text) ? Number(text) : Number.NaN;
}

/** XPath writes no exponents. */
function formatNumber(number: number): string {
  const text = String(number);
  const [, sign, first, rest = "", power] = /^(-?)(\d)(?:\.(\d+))?e(.+)$/.exec(text) ?? [];
  if (power === undefined) return text;
  const exponent = Number(power);
  const digits = first + rest;
  return sign + (exponent > 0 ? digits.padEnd(exponent + 1, "0") : `0.${"0".repeat(-exponent - 1)}${digits}`);
}
