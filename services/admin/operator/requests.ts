import { illegal, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { Range } from "../../../lib/management/declaration.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import { checkName, MAX_TOPIC_BYTES } from "../../../lib/messages/checks.ts";

export const PAGE_SIZE = { min: 1, max: 1_000, default: 100 };
const MAX_IDS = 1_000;

export function integerIn(query: URLSearchParams, name: string, range: Range & { readonly default: number }): number {
  return parseInteger(query.get(name) ?? `${range.default}`, name, range);
}

export function timeIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  // Without a zone, the time would depend on the machine's.
  const timeMs = /^\d{4}-.*(Z|[+-]\d\d:\d\d)$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(timeMs)) throw illegal(`${name} must be a time such as 2026-03-02T00:00:00Z`);
  return timeMs;
}

export function choiceIn<Choice extends string>(
  query: URLSearchParams,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const text = query.get(name);
  const choice = choices.find((candidate) => candidate === text);
  if (text && choice === undefined) throw illegal(`${name} must be one of ${choices.join(", ")}`);
  return choice;
}

export function readTopic(name: string): string {
  checkName("the topic's name", name, MAX_TOPIC_BYTES);
  return name;
}

export function readText(value: unknown, name: string): string {
  if (value === undefined || typeof value === "string") return value ?? "";
  throw illegal(`${name} must be a string`);
}

export function readFlag(value: unknown, name: string): boolean {
  if (value === undefined || typeof value === "boolean") return value ?? false;
  throw illegal(`${name} must be true or false`);
}

export function readIds(value: unknown = []): string[] {
  if (!Array.isArray(value) || value.some((id) => typeof id !== "string")) throw illegal("ids must list strings");
  if (value.length > MAX_IDS) throw tooLarge("the request", value.length, MAX_IDS, "ids");
  return value;
}
