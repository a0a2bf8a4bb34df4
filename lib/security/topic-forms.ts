import { Recent } from "../collections/recent.ts";
import type { Selector } from "../generated/blastermq/v1/broker.js";
import { compileWildcard } from "../selectors/wildcard.ts";
import { includes, intersects } from "./wildcard-sets.ts";

/*
 * A form is how a rule names topics: `KIND:TEXT`. Four kinds describe names. The others each stand for one query,
 * written exactly so, because what a query selects depends on topics that may not exist yet.
 */
export const NAME_KINDS: readonly string[] = ["exact", "startsWith", "endsWith", "wildcard"];
export const QUERY_KINDS: readonly string[] = ["xpath", "domain"];

/** Each published message is checked, so a pattern is compiled once. */
const MATCHERS = new Recent<string, (name: string) => boolean>(10_000);

/** The topic or the query of a request. */
export type Choice = NonNullable<Selector["by"]>;

export function splitForm(form: string): { kind: string; text: string } {
  const colon = form.indexOf(":");
  return { kind: form.slice(0, Math.max(colon, 0)), text: form.slice(colon + 1) };
}

/** Whether the form certainly includes all that is chosen. */
export function covers(form: string, choice: Choice): boolean {
  const { kind, text } = splitForm(form);
  if (choice.$case === "topic") return describes(kind, text, choice.value);
  if (kind === "wildcard") return choice.$case === "wildcard" && includes(text, choice.value);
  if (kind === choice.$case) return text === choice.value.trim();
  return kind === "startsWith" && choice.$case === "wildcard" && fixedStart(choice.value).startsWith(text);
}

/** False only if the form certainly includes nothing of what is chosen. */
export function mayOverlap(form: string, choice: Choice): boolean {
  const { kind, text } = splitForm(form);
  if (!NAME_KINDS.includes(kind)) return true;
  if (choice.$case === "topic") return describes(kind, text, choice.value);
  if (choice.$case !== "wildcard" || kind === "endsWith") return true;
  if (kind === "exact") return compileWildcard(choice.value)(text);
  if (kind === "wildcard") return intersects(text, choice.value);
  const start = fixedStart(choice.value);
  return text.startsWith(start) || start.startsWith(text);
}

function describes(kind: string, text: string, topic: string): boolean {
  if (kind === "startsWith") return topic.startsWith(text);
  if (kind === "endsWith") return topic.endsWith(text);
  if (kind === "wildcard") return matcherOf(text)(topic);
  return kind === "exact" && topic === text;
}

function matcherOf(pattern: string): (name: string) => boolean {
  let matcher = MATCHERS.get(pattern);
  if (matcher === undefined) {
    matcher = compileWildcard(pattern);
    MATCHERS.set(pattern, matcher);
  }
  return matcher;
}

/** What every name that a wildcard matches begins with. `a.#` matches `a` itself, so it does not fix the dot. */
function fixedStart(wildcard: string): string {
  const parts = wildcard.split(".");
  const firstOpen = parts.findIndex((part) => ["*", "#", ">"].includes(part));
  if (firstOpen === -1) return wildcard;
  const start = parts.slice(0, firstOpen).join(".");
  return firstOpen > 0 && parts.slice(firstOpen).some((part) => part !== "#") ? `${start}.` : start;
}
