import type { Budget } from "../budget.ts";
import { Scanner } from "../scanner.ts";
import { ATTRIBUTE, AXES, type Axis, CHILD, DESCENDANT_OR_SELF, PARENT, SELF } from "./axes.ts";
import type { Source, XmlNode } from "./document.ts";
import { type CoreFunction, FUNCTIONS, type Type } from "./functions.ts";
import { arithmetic, comparison, junction, type Operation } from "./operators.ts";
import { filterBy, type NodeTest, path, type Step, union } from "./paths.ts";
import { asBoolean, asNumber, asString, type Evaluate, type Expression, type NodeSet } from "./values.ts";

const NAME_START = String.raw`A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\u{10000}-\u{effff}`;
const NAME_PART = String.raw`[\u0300-\u036f${NAME_START}\d.\xb7\u203f\u2040-]`;
const NAME = `[${NAME_START}]${NAME_PART}*`;
const SPACE = String.raw`[ \t\r\n]*`;
const NODE_TYPES = "node|text|comment|processing-instruction";
const token = (source: string): RegExp => new RegExp(source, "uy");

const OR = token(`or(?!${NAME_PART})`);
const AND = token(`and(?!${NAME_PART})`);
const PRODUCT = token(String.raw`\*|(?:div|mod)(?![${NAME_START}])`);
const AXIS = token(`(${NAME})${SPACE}::`);
const NODE_TYPE = token(String.raw`(${NODE_TYPES})${SPACE}\(`);
const CALL = token(String.raw`(?!(?:${NODE_TYPES})${SPACE}\()(${NAME}(?::${NAME})?)${SPACE}\(`);
const NAME_TEST = token(String.raw`(?:(${NAME}):)?(${NAME}|\*)`);
const STEP_START = token(`[.@*${NAME_START}]`);
const LITERAL = /"[^"]*"|'[^']*'/y;
const NUMBER = /\d+(?:\.\d*)?|\.\d+/y;

const STEPS_PER_OPERAND = 8;

const ANY_NODE: NodeTest = () => true;
const ALL_BELOW: Step = { axis: DESCENDANT_OR_SELF, test: ANY_NODE, predicates: [] };
const CONTEXT_NODE: Evaluate<NodeSet> = ({ node }) => [node];
const ROOT: Evaluate<NodeSet> = ({ node }) => [node.all[0] as XmlNode];

/** Compiles XPath 1.0 to closures. There are no variables, and no prefix but `xml` is bound. */
export function compileXPath(text: string, source: Source, budget: Budget): Expression {
  return new XPathParser(text, source, budget).parse();
}

class XPathParser {
  readonly #in: Scanner;
  readonly #source: Source;
  readonly #budget: Budget;

  constructor(text: string, source: Source, budget: Budget) {
    this.#in = new Scanner(text, "the XPath expression", /[ \t\r\n]+/y);
    this.#source = source;
    this.#budget = budget;
  }

  parse(): Expression {
    const expression = this.#or();
    if (!this.#in.atEnd) this.#in.fail("expected an operator or the end");
    return expression;
  }

  #inner(): Expression {
    return this.#in.nested(() => this.#or());
  }

  #or(): Expression {
    return this.#junction("or", OR, () => this.#junction("and", AND, () => this.#equality()));
  }

  #junction(operator: "and" | "or", word: RegExp, operand: () => Expression): Expression {
    const operands = [operand()];
    while (this.#in.take(word)) operands.push(operand());
    return operands.length === 1 ? (operands[0] as Expression) : junction(operator, operands);
  }

  #equality(): Expression {
    const relation = (): Expression => this.#comparisons(this.#sum(), /[<>]=?/y, () => this.#sum());
    return this.#comparisons(relation(), /!?=/y, relation);
  }

  #comparisons(left: Expression, operators: RegExp, operand: () => Expression): Expression {
    const operator = this.#in.take(operators);
    if (!operator) return left;
    const compared = comparison(operator, left, operand(), this.#budget);
    return this.#in.nested(() => this.#comparisons(compared, operators, operand));
  }

  #sum(): Expression {
    return this.#chain(/[+-]/y, () => this.#chain(PRODUCT, () => this.#unary()));
  }

  #chain(operators: RegExp, operand: () => Expression): Expression {
    const first = operand();
    const operations: Operation[] = [];
    for (let operator = this.#in.take(operators); operator; operator = this.#in.take(operators)) {
      operations.push([operator, operand()]);
    }
    return operations.length === 0 ? first : arithmetic(first, operations, this.#budget);
  }

  #unary(): Expression {
    if (!this.#in.accept("-")) return this.#union();
    const operand = asNumber(
      this.#in.nested(() => this.#unary()),
      this.#budget,
    );
    return this.#charged({ type: "number", evaluate: (context) => -operand(context) });
  }

  #union(): Expression {
    const start = this.#in.position;
    const first = this.#charged(this.#path());
    if (!this.#in.sees(/\|/y)) return first;
    const operands = [this.#asNodeSet(first, start)];
    while (this.#in.accept("|")) {
      const { position } = this.#in;
      operands.push(this.#asNodeSet(this.#charged(this.#path()), position));
    }
    return { type: "node-set", evaluate: union(operands, this.#budget) };
  }

  #path(): Expression {
    const { position } = this.#in;
    const primary = this.#primary();
    if (primary) {
      if (!this.#in.sees(/[[/]/y)) return primary;
      const nodes = this.#asNodeSet(primary, position);
      const narrow = filterBy(this.#predicates());
      return this.#steps((context) => narrow(nodes(context)), []);
    }
    if (this.#in.sees(/\/\//y)) return this.#steps(ROOT, []);
    if (!this.#in.accept("/")) return this.#steps(CONTEXT_NODE, [this.#step()]);
    return this.#in.sees(STEP_START) ? this.#steps(ROOT, [this.#step()]) : { type: "node-set", evaluate: ROOT };
  }

  #steps(start: Evaluate<NodeSet>, steps: Step[]): Expression {
    for (let slash = this.#in.take(/\/\/?/y); slash; slash = this.#in.take(/\/\/?/y)) {
      if (slash === "//") steps.push(ALL_BELOW);
      steps.push(this.#step());
    }
    return { type: "node-set", evaluate: path(start, steps, this.#budget) };
  }

  #step(): Step {
    if (this.#in.accept("..")) return { axis: PARENT, test: ANY_NODE, predicates: [] };
    if (this.#in.accept(".")) return { axis: SELF, test: ANY_NODE, predicates: [] };
    const axis = this.#axis();
    return { axis, test: this.#typeTest() ?? this.#nameTest(axis), predicates: this.#predicates() };
  }

  #axis(): Axis {
    const { position } = this.#in;
    if (this.#in.accept("@")) return ATTRIBUTE;
    const name = this.#in.match(AXIS)?.[1];
    return name === undefined ? CHILD : (AXES.get(name) ?? this.#in.fail("there is no such axis", position));
  }

  #typeTest(): NodeTest | undefined {
    const kind = this.#in.match(NODE_TYPE)?.[1];
    if (kind === undefined) return undefined;
    const target = kind === "processing-instruction" ? this.#in.take(LITERAL)?.slice(1, -1) : undefined;
    this.#in.expect(")");
    return kind === "node" ? ANY_NODE : (node) => node.kind === kind && (target === undefined || node.name === target);
  }

  #nameTest({ principal }: Axis): NodeTest {
    const { position } = this.#in;
    const [name, prefix, local] = this.#in.match(NAME_TEST) ?? this.#in.fail("expected a name or an expression");
    if (prefix === undefined) {
      if (local === "*") return (node) => node.kind === principal;
      return (node) => node.name === name && node.kind === principal && node.namespace === "";
    }
    if (prefix === "xml") {
      return (node) => node.kind === principal && (local === "*" ? node.name.startsWith("xml:") : node.name === name);
    }
    // xmlBlaster accepts any prefix in a topic query, and finds nothing by it.
    if (this.#source === "key") return () => false;
    return this.#in.fail("prefixes are not bound; use local-name() and namespace-uri()", position);
  }

  #predicates(): Expression[] {
    const predicates: Expression[] = [];
    while (this.#in.accept("[")) {
      predicates.push(this.#inner());
      this.#in.expect("]");
    }
    return predicates;
  }

  #primary(): Expression | undefined {
    const { position } = this.#in;
    if (this.#in.accept("(")) {
      const inner = this.#inner();
      this.#in.expect(")");
      return inner;
    }
    const literal = this.#in.take(LITERAL)?.slice(1, -1);
    if (literal !== undefined) return { type: "string", evaluate: () => literal };
    if (this.#in.sees(/["']/y)) this.#in.fail("the string is not closed");
    if (this.#in.sees(/\$/y)) this.#in.fail("there are no variables");
    const digits = this.#in.take(NUMBER);
    if (digits !== undefined) {
      const constant = Number(digits);
      return { type: "number", evaluate: () => constant, constant };
    }
    const name = this.#in.match(CALL)?.[1];
    if (name === undefined) return undefined;
    return this.#call(FUNCTIONS.get(name) ?? this.#in.fail("XPath 1.0 has no such function", position), position);
  }

  #call({ parameters, last, result, call }: CoreFunction, position: number): Expression {
    const given: Expression[] = [];
    if (!this.#in.accept(")")) {
      do {
        given.push(this.#inner());
      } while (this.#in.accept(","));
      this.#in.expect(")");
    }
    const fewest = parameters.length - (last === "optional" || last === "context" ? 1 : 0);
    const most = last === "repeated" ? Infinity : parameters.length;
    if (given.length < fewest || given.length > most) {
      const range = fewest === most ? `${most}` : `${fewest} or ${most === Infinity ? "more" : most}`;
      this.#in.fail(`the function takes ${range} ${range === "1" ? "argument" : "arguments"}`, position);
    }
    if (last === "context" && given.length === 0) given.push({ type: "node-set", evaluate: CONTEXT_NODE });
    const values = given.map((value, index) =>
      this.#as(parameters[index] ?? (parameters.at(-1) as Type), value, position),
    );
    const budget = this.#budget;
    const evaluate: Evaluate<unknown> = (context) =>
      call(
        values.map((value) => value(context)),
        context,
        budget,
      );
    return { type: result, evaluate } as Expression;
  }

  #as(type: Type, expression: Expression, position: number): Evaluate<unknown> {
    if (type === "node-set") return this.#asNodeSet(expression, position);
    if (type === "boolean") return asBoolean(expression);
    return (type === "number" ? asNumber : asString)(expression, this.#budget);
  }

  #asNodeSet({ type, evaluate }: Expression, position: number): Evaluate<NodeSet> {
    return type === "node-set" ? evaluate : this.#in.fail(`expected a node-set, not a ${type}`, position);
  }

  /** Every operand pays for itself and for the string that it gives, which covers the operator that takes it. */
  #charged(expression: Expression): Expression {
    const budget = this.#budget;
    const unpaid: Evaluate<unknown> = expression.evaluate;
    const evaluate: Evaluate<unknown> = (context) => {
      const value = unpaid(context);
      budget.spend(STEPS_PER_OPERAND + (typeof value === "string" ? value.length >> 1 : 0));
      return value;
    };
    return { ...expression, evaluate } as Expression;
  }
}
