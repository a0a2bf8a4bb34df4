import { type DescField, type DescMessage, type DescMethod, ScalarType } from "@bufbuild/protobuf";
import { ODD_NUMBERS } from "./properties.ts";
import { RANGES } from "./scalars.ts";
import { type Fields, MESSAGE, nameOf, PROPERTY } from "./types.ts";

/** Field numbers in descriptor.proto, of which a comment's path is made. */
const [MESSAGES_OF_FILE, SERVICES_OF_FILE, MEMBERS] = [4, 6, 2];

const CONTENT = {
  content: { type: "string", description: "The content, if it is UTF-8 text." },
  contentBase64: { type: "string", contentEncoding: "base64", description: "The content, in place of `content`." },
};

const PROPERTY_SCHEMA = {
  description: "A plain whole number within 32 bits is an int, and any other plain number a double.",
  anyOf: [
    { type: "string" },
    { type: "boolean" },
    { type: "number" },
    typed(["byte", "short", "int", "float", "double"], { anyOf: [{ type: "number" }, { enum: ODD_NUMBERS }] }),
    typed(["long"], { anyOf: [{ type: "integer" }, { type: "string", pattern: "^-?[0-9]+$" }] }),
    typed(["bytes"], { type: "string", contentEncoding: "base64" }),
  ],
};

function typed(types: string[], value: Fields): Fields {
  return { type: "object", required: ["type", "value"], properties: { type: { enum: types }, value } };
}

export function referenceTo({ name }: DescMessage): Fields {
  return { $ref: `#/components/schemas/${name}` };
}

/** The JSON Schemas of these types and of all within them, by name. */
export function schemasOf(inputs: readonly DescMessage[], outputs: readonly DescMessage[]): Fields {
  const read = withNested(inputs);
  const types = [...withNested([...inputs, ...outputs])].sort((one, other) => (one.name < other.name ? -1 : 1));
  return Object.fromEntries(types.map((type) => [type.name, schemaOfType(type, !read.has(type))]));
}

function withNested(types: readonly DescMessage[]): Set<DescMessage> {
  const found = new Set(types);
  for (const { fields } of found) for (const { message } of fields) if (message !== undefined) found.add(message);
  return found;
}

function schemaOfType(type: DescMessage, onlyWritten: boolean): Fields {
  if (type === PROPERTY) return PROPERTY_SCHEMA;
  const properties = Object.fromEntries(type.fields.map((field) => [field.localName, schemaOfField(field)]));
  const alwaysWritten = type.fields.filter(({ oneof, proto }) => oneof === undefined && !proto.proto3Optional);
  return {
    type: "object",
    description: commentOn(type),
    properties: type === MESSAGE ? { ...properties, ...CONTENT } : properties,
    required: onlyWritten && alwaysWritten.length > 0 ? alwaysWritten.map(({ localName }) => localName) : undefined,
    maxProperties: type.oneofs.length === 1 && alwaysWritten.length === 0 ? 1 : undefined,
  };
}

export function schemaOfField(field: DescField): Fields {
  const [item, description] = [schemaOfItem(field), commentOn(field)];
  if (field.fieldKind === "list") return { type: "array", items: item, description };
  if (field.fieldKind === "map") return { type: "object", additionalProperties: item, description };
  return { ...item, description };
}

function schemaOfItem(field: DescField): Fields {
  if (field.message !== undefined) return referenceTo(field.message);
  if (field.enum !== undefined) return { type: "string", enum: field.enum.values.map(nameOf) };
  const [minimum, maximum] = RANGES[field.scalar] ?? [];
  if (minimum !== undefined) return { type: "integer", minimum, maximum };
  if (field.scalar === ScalarType.BOOL) return { type: "boolean" };
  return { type: field.scalar === ScalarType.STRING ? "string" : "number" };
}

/** The comment in the proto, with the names of fields as JSON has them. */
export function commentOn(described: DescMessage | DescField | DescMethod): string | undefined {
  const { file } = described.kind === "message" ? described : described.parent;
  const path = pathOf(described).join();
  const comment = file.proto.sourceCodeInfo?.location.find((place) => place.path.join() === path)?.leadingComments;
  const camelCased = (name: string): string =>
    name.replace(/_([a-z])/g, (_match, letter: string) => letter.toUpperCase());
  return (
    comment
      ?.trim()
      .replace(/\s+/g, " ")
      .replace(/`[a-z][a-z_.]*`/g, camelCased) || undefined
  );
}

function pathOf(described: DescMessage | DescField | DescMethod): number[] {
  if (described.kind === "message") return [MESSAGES_OF_FILE, described.file.messages.indexOf(described)];
  if (described.kind === "field")
    return [...pathOf(described.parent), MEMBERS, described.parent.fields.indexOf(described)];
  const service = described.parent;
  return [SERVICES_OF_FILE, service.file.services.indexOf(service), MEMBERS, service.methods.indexOf(described)];
}
