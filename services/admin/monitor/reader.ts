import { illegal } from "../../../lib/errors/broker-error.ts";
import { QueueQuery } from "../../../lib/generated/blastermq/v1/broker.js";
import { splitArguments } from "../../../lib/management/arguments.ts";
import type { ManagedKind } from "../../../lib/management/managed-kind.ts";
import { formatValue, parseInteger } from "../../../lib/management/values.ts";
import { asBuffer } from "../../../lib/rpc/port.ts";
import type { Caller } from "../access.ts";
import { mayRead } from "../operator/message-viewer.ts";
import type { Expression } from "./expression.ts";

const PEEKED = { min: 1, max: 100 };
const MAX_PEEKED_BYTES = 1024 * 1024;
const BYTE_UNITS = ["Bytes", "KBytes", "MBytes", "GBytes", "TBytes"];

/** Names that xmlBlaster's templates use. */
const ALIASES = new Map([
  ["peekHistoryMessages", "historyQueueEntries"],
  ["peekCallbackMessages", "callbackQueueEntries"],
  ["peekSubjectMessages", "subjectQueueEntries"],
  ["maxFreeMem", "freeMem"],
]);

/** The text for an expression. It sets nothing, consumes nothing, and runs only operations that merely read. */
export async function read(kind: ManagedKind, expression: Expression, caller: Caller): Promise<string | undefined> {
  const { id, arguments: given } = expression;
  const { name, readable } = memberMeant(kind, expression.member);
  const member = kind.member(name);
  if (member.role === "attribute") {
    const value = await kind.read(id, name);
    if (readable && typeof value === "number" && member.units === "bytes") return formatBytes(value);
    return value === undefined ? undefined : formatValue(value);
  }
  if (member.role === "operation") {
    if (member.impact !== "read") throw illegal(`${name} changes something, which a template may not`);
    return formatValue(await kind.invoke(id, name, caller.name, splitArguments(member.parameters, given.join("&"))));
  }
  const maxEntries = parseInteger(given[0] ?? "1", "the number of messages", PEEKED);
  const { messages } = await kind.browse(id, name, QueueQuery.create({ maxEntries, maxBytes: MAX_PEEKED_BYTES }));
  const shown = messages.filter((message) => mayRead(caller, message));
  return shown.map(({ content }) => asBuffer(content).toString("utf8", 0, MAX_PEEKED_BYTES)).join("\n");
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(1, bytes)) / 3), BYTE_UNITS.length - 1);
  return `${power === 0 ? bytes : (bytes / 1000 ** power).toFixed(3)} ${BYTE_UNITS[power]}`;
}

/** `getFreeMemStr` is `freeMem`, made readable. */
function memberMeant(kind: ManagedKind, written: string): { name: string; readable: boolean } {
  const property = written.replace(/^(?:get|is)(?=[A-Z])/, "");
  const spellings = [written, property, property.charAt(0).toLowerCase() + property.slice(1)];
  const among = (names: readonly string[]): string | undefined =>
    names.map((name) => ALIASES.get(name) ?? name).find((name) => kind.members.has(name));
  const exact = among(spellings);
  const name = exact ?? among(spellings.map((spelling) => spelling.replace(/Str$/, ""))) ?? written;
  return { name, readable: exact === undefined };
}
