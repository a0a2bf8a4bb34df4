import { BrokerError, required } from "../errors/broker-error.ts";
import type { Selector } from "../generated/blastermq/v1/broker.js";
import { escapeAttribute } from "../xml/escape.ts";
import { Budget } from "./budget.ts";
import { IdentityCache } from "./identity-cache.ts";
import { checkQuerySize } from "./scanner.ts";
import { compileWildcard } from "./wildcard.ts";
import { type Reading, readDocument, rootOf, weightOf } from "./xpath/document.ts";
import { compileXPath } from "./xpath/parser.ts";

/** What queries see of a topic. It never changes, so its parsed form is cached by identity. */
export interface TopicKey {
  readonly name: string;
  readonly contentType: string;
  readonly contentTypeExtension: string;
  readonly domain: string;
  readonly metadata: string;
  readonly unsearchable: boolean;
}

export type TopicTest = (topic: TopicKey) => boolean;

// One query may run over every topic, so its budget for each is small and grows with the text that it has to read.
const BASE_STEPS = 20_000;
const STEPS_PER_CHARACTER = 100;
const CACHE_BYTES = 64 * 1024 * 1024;

const documents = new IdentityCache<TopicKey, Reading>(CACHE_BYTES, (read, topic) => weightOf(read, sizeOf(topic)));

/** A broken query fails here with `user.query.invalid`. The test of an XPath query may fail with `user.query.tooCostly`. */
export function compileQuery(selector: Selector): TopicTest {
  const { $case, value } = required(selector.by, "the selector");
  switch ($case) {
    case "topic":
      return (topic) => topic.name === value;
    case "domain":
      checkQuery(value, "the domain");
      return (topic) => topic.domain === value;
    case "wildcard": {
      checkQuery(value, "the wildcard");
      const matches = compileWildcard(value);
      return (topic) => matches(topic.name);
    }
    case "xpath":
      return compileKeyQuery(value);
  }
}

function checkQuery(text: string, what: string): void {
  if (text === "") throw new BrokerError("user.query.invalid", `${what} is empty`);
  checkQuerySize(text, what);
}

function compileKeyQuery(text: string): TopicTest {
  const budget = new Budget("the XPath query");
  const query = compileXPath(text, "key", budget);
  if (query.type !== "node-set") {
    const advice = "a query must select nodes, as //key[CONDITION] does";
    throw new BrokerError("user.query.invalid", `the XPath expression gives a ${query.type}; ${advice}`);
  }
  return (topic) => {
    if (topic.unsearchable) return false;
    budget.refill(BASE_STEPS + STEPS_PER_CHARACTER * (sizeOf(topic) + text.length));
    const root = rootOf(documents.get(topic, readKey), budget);
    return root !== undefined && query.evaluate({ node: root, position: 1, size: 1 }).length > 0;
  };
}

function readKey(topic: TopicKey): Reading {
  const attributes = Object.entries({
    oid: topic.name,
    contentMime: topic.contentType === "text/plain" ? "" : topic.contentType,
    contentMimeExtended: topic.contentTypeExtension,
    domain: topic.domain,
  }).map(([name, value]) => (value === "" ? "" : ` ${name}="${escapeAttribute(value)}"`));
  return readDocument(() => `<xmlBlaster><key${attributes.join("")}>${topic.metadata}</key></xmlBlaster>`, "key");
}

function sizeOf(topic: TopicKey): number {
  return topic.name.length + topic.metadata.length;
}
