import { type DescField, ScalarType } from "@bufbuild/protobuf";
import { illegal } from "../../../lib/errors/broker-error.ts";
import { unknownName } from "./json/read.ts";
import { type Fields, MESSAGE, typeNamed } from "./json/types.ts";

/** A route's query parameters. Each stands for a field, which gives it its type and its description. */
export type Parameters = Readonly<Record<string, DescField>>;

export const PROPERTY_PREFIX = "property.";

const NOT_PARAMETERS = ["topic", "content", "contentType", "id", "sender", "receiveTimeMs"];

function field(type: string, name: string): DescField {
  return typeNamed(type).field[name] as DescField;
}

export const PUBLISH_PARAMETERS: Parameters = Object.fromEntries(
  MESSAGE.fields
    .filter(({ fieldKind, localName }) => fieldKind === "scalar" && !NOT_PARAMETERS.includes(localName))
    .map((one) => [one.localName, one]),
);

export const FOLLOW_PARAMETERS: Parameters = {
  initial: field("HistoryRange", "count"),
  sql92: field("Filter", "sql92"),
  regex: field("Filter", "regex"),
  xpath: field("Filter", "xpath"),
};

export const EVENTS_PARAMETERS: Parameters = {
  ticket: field("CreateTicketResponse", "ticket"),
  credit: field("Credit", "messages"),
};

/** Gives the values as JSON would have them. One that does not fit its type stays text, for the reader to refuse. */
export function readParameters(query: Iterable<[string, string]>, parameters: Parameters): Fields {
  const values: Fields = {};
  for (const [name, text] of query) {
    if (!Object.hasOwn(parameters, name)) throw unknownName("a parameter", name, Object.keys(parameters));
    if (name in values) throw illegal(`the parameter ${name} is given twice`);
    values[name] = typed(parameters[name]?.scalar, text);
  }
  return values;
}

function typed(type: ScalarType | undefined, text: string): unknown {
  if (type === ScalarType.STRING) return text;
  if (type !== ScalarType.BOOL) return /^-?\d+$/.test(text) ? Number(text) : text;
  return ["", "true", "false"].includes(text) ? text !== "false" : text;
}
