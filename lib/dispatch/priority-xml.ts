import { BrokerError } from "../errors/broker-error.ts";
import { positionIn } from "../text/position.ts";
import { scanXml } from "../xml/scan.ts";
import { type Case, Cases, readCondition } from "./conditions.ts";
import { type Rules, SEND } from "./plan.ts";
import { type Assignment, planOf, readAction } from "./priority.ts";
import { Written } from "./written.ts";

/** By depth: the one element that may stand there, and its attributes. */
const GRAMMAR = [
  { name: "msgDispatch", attributes: ["type", "version", "defaultStatus", "defaultAction"] },
  { name: "onStatus", attributes: ["oid", "content", "connectionState", "defaultAction"] },
  { name: "action", attributes: ["do", "ifPriority"] },
] as const;

interface Element {
  readonly whole: Written;
  readonly children: Element[];
  attribute(name: string): Written;
}

/** xmlBlaster's `<msgDispatch>`. */
export function readPriorityXml(text: string): Rules {
  const root = parse(text.replace(/^\s+(?=<\?xml)/, ""));
  const defaultAction = readAction(root.attribute("defaultAction"), SEND);
  const cases = root.children.map(({ whole, attribute, children }): Case => {
    const fields = { topic: attribute("oid"), status: attribute("content"), connection: attribute("connectionState") };
    const assignments = children.map((action): Assignment => [action.attribute("ifPriority"), action.attribute("do")]);
    const plan = planOf(assignments, readAction(attribute("defaultAction"), defaultAction));
    return { condition: readCondition(whole, fields), plan };
  });
  return new Cases(cases, planOf([], defaultAction), root.attribute("defaultStatus").optionalText());
}

function parse(text: string): Element {
  const open: Element[] = [];
  let root: Element | undefined;
  const enter = (name: string, attributes: Readonly<Record<string, string>>, end: number): void => {
    const place = `<${name}> at ${positionIn(text, text.lastIndexOf("<", end - 1))}`;
    const element = elementOf(name, attributes, place, open.length);
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  };
  try {
    scanXml(text, { what: "the text", maxDepth: GRAMMAR.length + 1 }, { open: enter, close: () => open.pop() });
  } catch (error) {
    throw error instanceof BrokerError ? new BrokerError("user.configuration", error.message) : error;
  }
  return root as Element;
}

/** As in xmlBlaster, case does not count in names. */
function elementOf(name: string, attributes: Readonly<Record<string, string>>, place: string, depth: number): Element {
  const whole = new Written(undefined, place);
  const allowed = GRAMMAR[depth] ?? whole.refuse("cannot stand inside <action>");
  if (name.toLowerCase() !== allowed.name.toLowerCase()) whole.refuse(`stands where <${allowed.name}> must`);
  const values = new Map(Object.entries(attributes).map(([key, value]) => [key.toLowerCase(), value.trim()]));
  const known = allowed.attributes.map((key) => key.toLowerCase());
  const stranger = Object.keys(attributes).find((key) => !known.includes(key.toLowerCase()));
  if (stranger !== undefined) whole.refuse(`has no attribute ${stranger}; it takes ${allowed.attributes.join(", ")}`);
  return {
    whole,
    children: [],
    attribute: (key) => new Written(values.get(key.toLowerCase()) || undefined, `${key} of ${place}`),
  };
}
