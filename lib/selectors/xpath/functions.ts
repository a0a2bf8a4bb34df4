import type { Budget } from "../budget.ts";
import { ATTRIBUTE } from "./axes.ts";
import type { XmlNode } from "./document.ts";
import { type Context, type Expression, type NodeSet, parseNumber, stringValue } from "./values.ts";

interface Types {
  "node-set": NodeSet;
  string: string;
  number: number;
  boolean: boolean;
}

export type Type = Expression["type"];

export interface CoreFunction {
  result: Type;
  parameters: readonly Type[];
  /** What holds for the last parameter: it may be left out, stands for `.` if left out, or may be repeated. */
  last: "required" | "optional" | "context" | "repeated";
  call(values: readonly unknown[], context: Context, budget: Budget): unknown;
}

/** For work that is done character by character in JavaScript. */
const STEPS_PER_CHARACTER = 8;
/** The engine's search takes linear time for needles of up to this length. */
const SHORT_NEEDLE = 250;

function define<const Parameters extends readonly Type[], Result extends Type>(
  parameters: Parameters,
  result: Result,
  call: (
    values: { [Index in keyof Parameters]: Types[Parameters[Index]] },
    context: Context,
    budget: Budget,
  ) => Types[Result],
  last: CoreFunction["last"] = "required",
): CoreFunction {
  return { parameters, result, last, call: call as CoreFunction["call"] };
}

const TWO_STRINGS = ["string", "string"] as const;

/** The core function library of XPath 1.0, and the two extensions that come with xmlBlaster. */
export const FUNCTIONS: ReadonlyMap<string, CoreFunction> = new Map(
  Object.entries({
    last: define([], "number", (_, { size }) => size),
    position: define([], "number", (_, { position }) => position),
    count: define(["node-set"], "number", ([nodes]) => nodes.length),
    // Only a DTD can make an attribute an ID, and DTDs are not read.
    id: define(["string"], "node-set", () => []),
    "local-name": define(
      ["node-set"],
      "string",
      ([[node]]) => node?.name.slice(node.name.indexOf(":") + 1) ?? "",
      "context",
    ),
    "namespace-uri": define(["node-set"], "string", ([[node]]) => node?.namespace ?? "", "context"),
    name: define(["node-set"], "string", ([[node]]) => node?.name ?? "", "context"),

    string: define(["string"], "string", ([text]) => text, "context"),
    concat: define(TWO_STRINGS, "string", (texts) => texts.join(""), "repeated"),
    "starts-with": define(TWO_STRINGS, "boolean", ([text, start]) => text.startsWith(start)),
    contains: define(TWO_STRINGS, "boolean", ([text, part], _, budget) => find(text, part, budget) !== -1),
    "substring-before": define(TWO_STRINGS, "string", ([text, part], _, budget) =>
      text.slice(0, Math.max(0, find(text, part, budget))),
    ),
    "substring-after": define(TWO_STRINGS, "string", ([text, part], _, budget) => {
      const index = find(text, part, budget);
      return index === -1 ? "" : text.slice(index + part.length);
    }),
    substring: define(["string", "number", "number"], "string", substring, "optional"),
    "string-length": define(["string"], "number", ([text], _, budget) => charactersOf(text, budget).length, "context"),
    "normalize-space": define(["string"], "string", normalizeSpace, "context"),
    translate: define(["string", "string", "string"], "string", translate),

    boolean: define(["boolean"], "boolean", ([value]) => value),
    not: define(["boolean"], "boolean", ([value]) => !value),
    true: define([], "boolean", () => true),
    false: define([], "boolean", () => false),
    lang: define(["string"], "boolean", ([wanted], { node }, budget) => {
      const language = languageOf(node, budget);
      return language !== undefined && `${language}-`.toLowerCase().startsWith(`${wanted}-`.toLowerCase());
    }),

    number: define(["number"], "number", ([number]) => number, "context"),
    sum: define(["node-set"], "number", ([nodes], _, budget) =>
      nodes.reduce((sum, node) => sum + parseNumber(stringValue(node, budget), budget), 0),
    ),
    floor: define(["number"], "number", ([number]) => Math.floor(number)),
    ceiling: define(["number"], "number", ([number]) => Math.ceil(number)),
    round: define(["number"], "number", ([number]) => Math.round(number)),

    "contains-ignore-case": define(TWO_STRINGS, "boolean", containsIgnoringCase),
    "recursive-text": define(["node-set"], "string", ([nodes], _, budget) =>
      nodes.map((node) => stringValue(node, budget)).join(""),
    ),
  }),
);

function find(text: string, part: string, budget: Budget): number {
  budget.spend(part.length > SHORT_NEEDLE ? Math.ceil((text.length * part.length) / 16) : text.length);
  return text.indexOf(part);
}

function containsIgnoringCase([text, part]: readonly [string, string], _: Context, budget: Budget): boolean {
  budget.spend(STEPS_PER_CHARACTER * (text.length + part.length));
  return find(text.toLowerCase(), part.toLowerCase(), budget) !== -1;
}

/** XPath counts code points. */
function charactersOf(text: string, budget: Budget): string[] {
  budget.spend(STEPS_PER_CHARACTER * text.length);
  return [...text];
}

function substring([text, start, length]: readonly [string, number, number?], _: Context, budget: Budget): string {
  const from = Math.round(start);
  const to = length === undefined ? Infinity : from + Math.round(length);
  if (!(from < to && to > 1)) return "";
  const characters = charactersOf(text, budget);
  return characters.slice(Math.max(0, from - 1), to - 1).join("");
}

function normalizeSpace([text]: readonly [string], _: Context, budget: Budget): string {
  budget.spend(STEPS_PER_CHARACTER * text.length);
  return text.match(/[^ \t\r\n]+/g)?.join(" ") ?? "";
}

function translate([text, from, to]: readonly [string, string, string], _: Context, budget: Budget): string {
  const replacements = charactersOf(to, budget);
  const table = new Map<string, string>();
  for (const [index, character] of charactersOf(from, budget).entries()) {
    if (!table.has(character)) table.set(character, replacements[index] ?? "");
  }
  return charactersOf(text, budget)
    .map((character) => table.get(character) ?? character)
    .join("");
}

function languageOf(origin: XmlNode, budget: Budget): string | undefined {
  let language: string | undefined;
  const look = (attribute: XmlNode): boolean => {
    budget.spend(2);
    if (attribute.name === "xml:lang") language = stringValue(attribute, budget);
    return language === undefined;
  };
  for (let node: XmlNode | undefined = origin; node && language === undefined; node = node.parent) {
    budget.spend(2);
    ATTRIBUTE.walk(node, look, budget);
  }
  return language;
}
