import { messageOf } from "../../errors/broker-error.ts";
import type { Budget } from "../budget.ts";
import { compilePattern, compileRegex, type TextTest } from "../regex/matcher.ts";
import { Scanner } from "../scanner.ts";
import { likePattern } from "./like.ts";
import {
  allOf,
  among,
  anyOf,
  arithmetic,
  between,
  type Condition,
  comparison,
  type Evaluate,
  matching,
  negative,
  type Operation,
} from "./operators.ts";
import { propertyValue, type Value, wholeNumber } from "./values.ts";

/** A property has no type until there is a message. */
type Type = "condition" | "number" | "string" | "property";

interface Term {
  type: Type;
  evaluate: Evaluate;
  position: number;
}

const NAME_PART = String.raw`[\p{L}\p{M}\p{N}_$.]`;
const keyword = (words: string): RegExp => new RegExp(`(?:${words})(?!${NAME_PART})`, "iuy");

const AND = keyword("AND");
const BETWEEN = keyword("BETWEEN");
const BOOLEAN = keyword("TRUE|FALSE");
const ESCAPE = keyword("ESCAPE");
const IN = keyword("IN");
const IS = keyword("IS");
const LIKE = keyword("LIKE");
const NOT = keyword("NOT");
const NULL = keyword("NULL");
const OR = keyword("OR");
const REGEX = keyword("REGEX");
const RESERVED = keyword("AND|BETWEEN|ESCAPE|IN|IS|LIKE|NOT|NULL|OR");
const NAME = new RegExp(String.raw`[\p{L}_$]${NAME_PART}*`, "uy");
const QUOTED_NAME = /"((?:[^"]|"")+)"(?!")/y;
const STRING = /'((?:[^']|'')*)'(?!')/y;
const NUMBER = /(\d+)L|(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?/iy;
const COMPARISON = /<>|!=|\^=|<=|>=|=>|[=<>]/y;

/** Compiles a JMS-style selector to closures. */
export function compileSql92(text: string, budget: Budget): Condition {
  return new SelectorParser(text, budget).parse();
}

class SelectorParser {
  readonly #in: Scanner;
  readonly #budget: Budget;

  constructor(text: string, budget: Budget) {
    this.#in = new Scanner(text, "the SQL92 selector", /\s+/y);
    this.#budget = budget;
  }

  parse(): Condition {
    const selector = this.#or();
    this.#in.accept(";");
    if (!this.#in.atEnd) this.#in.fail("expected an operator or the end");
    return this.#asCondition(selector);
  }

  #or(): Term {
    return this.#junction(OR, anyOf, () => this.#junction(AND, allOf, () => this.#not()));
  }

  #junction(word: RegExp, join: (conditions: Condition[]) => Condition, operand: () => Term): Term {
    const first = operand();
    if (!this.#in.sees(word)) return first;
    const conditions = [this.#asCondition(first)];
    while (this.#in.take(word)) conditions.push(this.#asCondition(operand()));
    return { type: "condition", evaluate: join(conditions), position: first.position };
  }

  #not(): Term {
    const { position } = this.#in;
    if (this.#in.take(NOT)) {
      const holds = this.#asCondition(this.#in.nested(() => this.#not()));
      return { type: "condition", evaluate: (properties) => !holds(properties), position };
    }
    const subject = this.#sum();
    const evaluate = this.#predicate(subject.evaluate);
    return evaluate ? { type: "condition", evaluate, position } : subject;
  }

  #predicate(subject: Evaluate): Condition | undefined {
    const operator = this.#in.take(COMPARISON);
    if (operator) return comparison(operator, subject, this.#sum().evaluate, this.#budget);
    if (this.#in.take(IS)) {
      const present = this.#in.take(NOT) !== undefined;
      if (!this.#in.take(NULL)) this.#in.fail("expected NULL");
      return (properties) => (subject(properties) !== undefined) === present;
    }
    const negated = this.#in.take(NOT) !== undefined;
    if (this.#in.take(BETWEEN)) {
      const low = this.#sum().evaluate;
      if (!this.#in.take(AND)) this.#in.fail("expected AND");
      return between(subject, low, this.#sum().evaluate, negated, this.#budget);
    }
    if (this.#in.take(IN)) return among(subject, this.#list(), negated, this.#budget);
    if (this.#in.take(LIKE)) return matching(subject, this.#like(), negated);
    if (this.#in.take(REGEX)) return matching(subject, this.#regex(), negated);
    return negated ? this.#in.fail("expected BETWEEN, IN, LIKE or REGEX") : undefined;
  }

  #list(): Evaluate[] {
    const items: Evaluate[] = [];
    this.#in.expect("(");
    do {
      items.push(this.#sum().evaluate);
    } while (this.#in.accept(","));
    this.#in.expect(")");
    return items;
  }

  #like(): TextTest {
    const { position } = this.#in;
    const text = this.#string();
    const pattern = likePattern(text, this.#in.take(ESCAPE) && this.#escapeCharacter());
    if (!pattern) return this.#in.fail("the pattern ends with its escape character", position);
    return compilePattern({ pattern, referenced: new Set() }, this.#budget);
  }

  #escapeCharacter(): string {
    const { position } = this.#in;
    const text = this.#string();
    return [...text].length === 1 ? text : this.#in.fail("expected a single character", position);
  }

  #regex(): TextTest {
    const { position } = this.#in;
    const source = this.#string();
    try {
      return compileRegex(source, this.#budget);
    } catch (error) {
      return this.#in.fail(messageOf(error), position);
    }
  }

  #sum(): Term {
    return this.#chain(/[+-]/y, () => this.#chain(/[*/]/y, () => this.#signed()));
  }

  #chain(operators: RegExp, operand: () => Term): Term {
    const first = operand();
    const operations: Operation[] = [];
    for (let operator = this.#in.take(operators); operator; operator = this.#in.take(operators)) {
      operations.push([operator, this.#asNumber(operand())]);
    }
    if (operations.length === 0) return first;
    return { type: "number", evaluate: arithmetic(this.#asNumber(first), operations), position: first.position };
  }

  #signed(): Term {
    const { position } = this.#in;
    const sign = this.#in.take(/[+-]/y);
    if (!sign) return { ...this.#primary(), position };
    const operand = this.#asNumber(this.#in.nested(() => this.#signed()));
    return { type: "number", evaluate: sign === "-" ? negative(operand) : operand, position };
  }

  #primary(): Omit<Term, "position"> {
    if (this.#in.accept("(")) {
      const inner = this.#in.nested(() => this.#or());
      this.#in.expect(")");
      return inner;
    }
    if (this.#in.sees(/'/y)) return constant("string", this.#string());
    const number = this.#in.match(NUMBER);
    if (number) return constant("number", wholeNumber(number[1] ?? number[0]));
    const boolean = this.#in.take(BOOLEAN);
    if (boolean) return constant("condition", boolean.toUpperCase() === "TRUE");
    if (this.#in.sees(NULL)) this.#in.fail("test for a missing property with IS NULL");
    const name = this.#in.sees(RESERVED)
      ? undefined
      : (this.#in.take(NAME) ?? this.#in.match(QUOTED_NAME)?.[1]?.replaceAll('""', '"'));
    if (name === undefined) return this.#in.fail("expected a property name or a value");
    return { type: "property", evaluate: (properties) => propertyValue(properties.get(name)) };
  }

  #string(): string {
    const text = this.#in.match(STRING)?.[1]?.replaceAll("''", "'");
    return text ?? this.#in.fail(this.#in.sees(/'/y) ? "the string is not closed" : "expected a string");
  }

  #asCondition({ type, evaluate, position }: Term): Condition {
    if (type === "condition") return evaluate as Condition;
    if (type === "property") return (properties) => evaluate(properties) === true;
    return this.#in.fail(`expected a condition, not a ${type}`, position);
  }

  #asNumber({ type, evaluate, position }: Term): Evaluate {
    if (type === "number" || type === "property") return evaluate;
    return this.#in.fail(`expected a number, not a ${type}`, position);
  }
}

function constant(type: Type, value: Value): Omit<Term, "position"> {
  return { type, evaluate: () => value };
}
