import type { Rights, Rule } from "../generated/blastermq/internal/v1/session.js";
import { COMMAND_PREFIX } from "../messages/system-topics.ts";
import { VERBS, type Verb } from "./rights.ts";
import { NAME_KINDS, QUERY_KINDS, splitForm } from "./topic-forms.ts";

/** By their names in lower case. The ways to publish are one right, since each can do the others' work. */
const SPELLINGS = new Map<string, Verb>([
  ...VERBS.map((verb) => [verb.toLowerCase(), verb] as const),
  ["publisharr", "publish"],
  ["publishoneway", "publish"],
]);

/** xmlBlaster accepts these in a list, but asks for no right to them. */
const UNCHECKED: readonly string[] = ["ping", "update", "updateoneway"];

/** Nor does it ask for these, so its allow lists often lack them. Only a deny list takes them away. */
const GRANTED: readonly Verb[] = ["connect", "disconnect"];

const ITEM = /^(?<name>\w+)\s*(?:\((?<topics>.*)\))?$/s;

/** Reads `connect,publish(a;"startsWith:b")` or `!erase`. Throws a SyntaxError that names the fault. */
export function parseRights(text: string): Rights {
  const deny = text === "" || text.startsWith("!");
  const topicsByVerb = new Map<Verb, string[]>(deny ? [] : GRANTED.map((verb) => [verb, []]));
  for (const item of splitOutside(text.replace(/^!/, ""), ",").filter(Boolean)) {
    const { name, topics } = ITEM.exec(item)?.groups ?? {};
    if (UNCHECKED.includes(name?.toLowerCase() ?? "")) continue;
    const verb = SPELLINGS.get(name?.toLowerCase() ?? "");
    if (verb === undefined) throw new SyntaxError(`"${name ?? item}" is not one of the rights ${VERBS.join(", ")}`);
    const forms = splitOutside(topics ?? "", ";")
      .filter(Boolean)
      .map((topic) => parseForm(topic, deny));
    if (topics !== undefined && forms.length === 0)
      throw new SyntaxError(`${item} names no topic; for all, write ${name}`);
    const earlier = topicsByVerb.get(verb);
    // No topics means all of them.
    topicsByVerb.set(verb, forms.length === 0 || earlier?.length === 0 ? [] : [...(earlier ?? []), ...forms]);
  }
  const rules = Array.from(topicsByVerb, ([verb, topics]) => ({ verb, topics }));
  return { deny, rules, administrator: !deny && rules.some(namesCommands) };
}

/** Cuts at each separator that is outside quotes and brackets, and trims the parts. */
export function splitOutside(text: string, separator: string): string[] {
  const cuts = [...positionsOutside(text)].filter((position) => text[position] === separator);
  return [-1, ...cuts].map((cut, index) => text.slice(cut + 1, cuts[index]).trim());
}

/** A comment begins with a `#` that is outside quotes and brackets, at the start or after a space. */
export function withoutComment(line: string): string {
  for (const position of positionsOutside(line)) {
    if (line[position] === "#" && /\s/.test(line[position - 1] ?? " ")) return line.slice(0, position);
  }
  return line;
}

function* positionsOutside(text: string): Iterable<number> {
  let quoted = false;
  let depth = 0;
  for (let position = 0; position < text.length; position++) {
    const character = text[position];
    if (character === '"') quoted = !quoted;
    else if (quoted) continue;
    else if (character === "(") depth++;
    else if (character === ")" && --depth < 0) throw new SyntaxError("a bracket closes that was not opened");
    else if (depth === 0) yield position;
  }
  if (quoted || depth > 0) throw new SyntaxError(`a ${quoted ? "quotation mark" : "bracket"} is not closed`);
}

function parseForm(written: string, deny: boolean): string {
  // Read as part of a name, they would make a deny list deny nothing.
  if (/^['‘’“”„]/.test(written)) throw new SyntaxError(`write ${written} in straight double quotes`);
  const form = written.replace(/^"(.*)"$/s, "$1").trim();
  if (form === COMMAND_PREFIX) return `startsWith:${form}`;
  const { kind, text } = splitForm(form);
  const known = [...NAME_KINDS, ...QUERY_KINDS].find((name) => name.toLowerCase() === kind.toLowerCase());
  if (known === undefined) return `exact:${form}`;
  if (text === "") throw new SyntaxError(`nothing follows ${form}`);
  if (deny && QUERY_KINDS.includes(known)) {
    throw new SyntaxError(`a deny list cannot use ${known}:, as the same topics could be reached by name`);
  }
  return `${known}:${text}`;
}

function namesCommands({ verb, topics }: Rule): boolean {
  const isCommand = ({ kind, text }: { kind: string; text: string }): boolean =>
    (kind === "exact" || kind === "startsWith") && text.startsWith(COMMAND_PREFIX);
  return (verb === "get" || verb === "publish") && topics.map(splitForm).some(isCommand);
}
