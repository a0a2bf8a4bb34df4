import { boundsIn } from "../../management/bounds-text.ts";
import type { FieldValue } from "../../management/descriptor-fields.ts";
import { AdminClient, type AdminFlags } from "../admin-client.ts";
import { formatTable, print } from "../output.ts";
import { withoutLinks } from "./objects.ts";
import { readTarget } from "./target.ts";

interface Element {
  readonly name: string;
  readonly description: string;
  readonly descriptor: Readonly<Record<string, FieldValue>>;
}

type Typed = Element & { readonly type: string };

interface Kind extends Element {
  readonly attributes: readonly (Typed & { readonly readable: boolean; readonly writable: boolean })[];
  readonly operations: readonly (Element & { readonly parameters: readonly Typed[]; readonly impact: string })[];
  readonly notifications: readonly (Element & { readonly types: readonly string[] })[];
}

export async function describe(text: string | undefined, flags: AdminFlags & { format: string }): Promise<void> {
  const client = new AdminClient(flags);
  const path = text === undefined ? "descriptors" : `descriptors/${encodeURIComponent(readTarget(text).kind)}`;
  if (flags.format !== "text") return void (await print(await client.document(path, { format: flags.format })));
  const answer = await client.get<Kind | { kinds: Kind[] }>(path);
  await print(("kinds" in answer ? answer.kinds : [answer]).map(formatKind).join("\n"));
}

function formatKind({ name, description, attributes, operations, notifications }: Kind): string {
  const sections = {
    Attributes: attributes.map((attribute) => [
      attribute.name,
      typeOf(attribute),
      attribute.writable ? (attribute.readable ? "settable" : "write-only") : "",
      withoutLinks(attribute.description),
    ]),
    Operations: operations.map(({ name, parameters, impact, description }) => [
      [name, ...parameters.map(usageOf)].join(" "),
      impact,
      withoutLinks(description),
    ]),
    Notifications: notifications.map(({ types, description }) => [types.join(), withoutLinks(description)]),
  };
  const tables = Object.entries(sections)
    .filter(([, rows]) => rows.length > 0)
    .map(([heading, rows]) => `\n${heading}:\n${formatTable(rows.map((row) => ["", ...row]))}`);
  return `${name}: ${withoutLinks(description)}\n${tables.join("")}`;
}

function typeOf({ type, descriptor }: Typed): string {
  return [type, descriptor.units, boundsIn(descriptor)].filter(Boolean).join(", ");
}

function usageOf(parameter: Typed): string {
  const usage = `${parameter.name}=<${typeOf(parameter)}>`;
  return parameter.descriptor.defaultValue === undefined ? usage : `[${usage}]`;
}
