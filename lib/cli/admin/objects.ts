import { isUtf8 } from "node:buffer";
import { BrokerError } from "../../errors/broker-error.ts";
import type { Missing } from "../../management/declaration.ts";
import { PAGE_SIZES } from "../../management/values.ts";
import { AdminClient, type AdminFlags, objectPath } from "../admin-client.ts";
import { readAll, reading } from "../input.ts";
import { asCell, formatTable, note, print } from "../output.ts";
import { formatTarget, readPattern, readTarget, type Target } from "./target.ts";

const MAX_VALUE_BYTES = 1024 * 1024;

type JsonValue = string | number | boolean | string[] | null;

interface Flags extends AdminFlags {
  readonly json?: boolean;
}

interface Seen {
  readonly attributes?: Record<string, JsonValue>;
  readonly errors?: Record<string, { readonly message: string }>;
}

interface Matches {
  readonly objects: (Target & Seen)[];
  readonly next?: string;
  readonly missing: Missing[];
}

export async function listKinds(flags: Flags): Promise<void> {
  const { kinds } = await new AdminClient(flags).get<{ kinds: { name: string; description: string }[] }>("objects");
  const rows = kinds.map(({ name, description }) => [name, withoutLinks(description)]);
  await print(flags.json ? kinds.map(jsonLine).join("") : formatTable(rows));
}

/** Prints what can be had, and only then fails for what could not. */
export async function listObjects(text: string, flags: Flags & { attributes?: string; count: number }): Promise<void> {
  const client = new AdminClient(flags);
  const { pattern, kind } = readPattern(text);
  // To a query, a misspelt kind is only a pattern that matches nothing.
  if (kind !== undefined) await client.get(`descriptors/${encodeURIComponent(kind)}`);
  const names = flags.attributes?.split(",") ?? [];
  const lineOf = (object: Target & Seen): string =>
    `${[formatTarget(object), ...names.map((name) => inOneLine(object.attributes?.[name]))].map(asCell).join("\t")}\n`;

  const faults = new Set<string>();
  let left = flags.count;
  for (let after: string | undefined = ""; after !== undefined; ) {
    const limit = Math.min(left + 1, PAGE_SIZES.max);
    const page: Matches = await client.get("query", { pattern, attributes: flags.attributes, limit, after });
    const shown = page.objects.slice(0, left);
    for (const fault of [...page.missing.map(describeMissing), ...shown.flatMap(faultsOf)]) faults.add(fault);
    if (!(await print(shown.map(flags.json ? jsonLine : lineOf).join("")))) return;
    left -= shown.length;
    after = shown.length < page.objects.length ? undefined : page.next;
    if (shown.length < page.objects.length) note("there are more; see them with --count all");
  }
  failFor([...faults]);
}

export async function getAttributes(text: string, names: string[], flags: Flags & { all?: boolean }): Promise<void> {
  const client = new AdminClient(flags);
  const path = objectPath(readTarget(text));
  if (names.length === 1) {
    const { value } = await client.get<{ value: JsonValue }>(`${path}/attributes/${encodeURIComponent(`${names}`)}`);
    return printValue(value, flags);
  }
  const seen: Seen = await client.get(path, { attributes: names.join() || undefined, visibility: flags.all ? 4 : 2 });
  const rows = Object.entries(seen.attributes ?? {}).map(([name, value]) => [name, inOneLine(value)]);
  await print(flags.json ? jsonLine(seen.attributes) : formatTable(rows));
  failFor(faultsOf(seen));
}

export async function setAttribute(
  text: string,
  name: string,
  given: string | undefined,
  flags: AdminFlags & { file?: string },
): Promise<void> {
  const path = `${objectPath(readTarget(text))}/attributes/${encodeURIComponent(name)}`;
  await new AdminClient(flags).send("PUT", path, { value: given ?? (await readValue(flags.file)) });
}

export async function invoke(text: string, name: string, given: Record<string, string>, flags: Flags): Promise<void> {
  await printValue(await new AdminClient(flags).invoke<JsonValue>(readTarget(text), name, given), flags);
}

/** Descriptions are Markdown, for the manual. */
export function withoutLinks(description: string): string {
  return description.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1");
}

export function describeMissing({ what, reason }: Missing): string {
  return `${what} are missing: ${reason}`;
}

export function jsonLine(value: unknown): string {
  return `${JSON.stringify(value)}\n`;
}

async function readValue(file: string | undefined): Promise<string> {
  const bytes = await reading(file, undefined, (input) => readAll(input, MAX_VALUE_BYTES, "the value"));
  // The decoder drops a byte order mark.
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  throw new BrokerError("user.illegalArgument", "the value must be UTF-8 text");
}

async function printValue(value: JsonValue, { json }: Flags): Promise<void> {
  const lines = [value ?? []].flat().map((item) => `${item}\n`);
  await print(json ? jsonLine(value) : lines.join(""));
}

function inOneLine(value: JsonValue | undefined): string {
  return [value ?? []].flat().join(", ");
}

function faultsOf({ errors = {} }: Seen): string[] {
  return Object.entries(errors).map(([name, { message }]) => `${name} could not be read: ${message}`);
}

function failFor(faults: readonly string[]): void {
  if (faults.length === 0) return;
  const others = faults.length === 1 ? "" : ` (and ${faults.length - 1} more)`;
  throw new BrokerError("resource.temporaryUnavailable", asCell(`${faults[0]}${others}`));
}
