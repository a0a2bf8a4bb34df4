import { required, tooLarge } from "../errors/broker-error.ts";
import type { Filter, PluginFilter } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { Budget } from "./budget.ts";
import { contentDocument, contentText, isXmlType } from "./content.ts";
import { compileRegex } from "./regex/matcher.ts";
import { compileSql92 } from "./sql92/parser.ts";
import { compileXPath } from "./xpath/parser.ts";
import { asBoolean } from "./xpath/values.ts";

export type MessageTest = (message: Message) => boolean;

type PluginCompiler = (filter: PluginFilter) => MessageTest;

const MAX_FILTERS = 16;
const BASE_STEPS = 1_000_000;
const STEPS_PER_CONTENT_BYTE = 40;

/**
 * Gives a test that passes the messages which pass all the filters. A broken filter fails here with
 * `user.query.invalid`; the test fails with `user.query.tooCostly` when the filters together exceed their budget.
 * Only a broker has plugins, so elsewhere their filters go unchecked and pass everything.
 */
export function compileFilters(filters: readonly Filter[], byPlugin: PluginCompiler = () => () => true): MessageTest {
  if (filters.length > MAX_FILTERS) throw tooLarge("the request", filters.length, MAX_FILTERS, "filters");
  if (filters.length === 0) return () => true;
  const budget = new Budget("the filter");
  const tests = filters.map((filter) => compileFilter(filter, budget, byPlugin));
  return (message) => {
    budget.refill(BASE_STEPS + STEPS_PER_CONTENT_BYTE * message.content.length);
    for (const test of tests) if (!test(message)) return false;
    return true;
  };
}

function compileFilter(filter: Filter, budget: Budget, byPlugin: PluginCompiler): MessageTest {
  const { $case, value } = required(filter.by, "the filter's expression");
  switch ($case) {
    case "plugin":
      return byPlugin(value);
    case "sql92": {
      const holds = compileSql92(value, budget);
      return (message) => holds(message.properties);
    }
    case "regex": {
      const matches = compileRegex(value, budget);
      return (message) => matches(contentText(message.content, budget));
    }
    case "xpath": {
      const holds = asBoolean(compileXPath(value, "content", budget));
      return (message) => {
        if (!isXmlType(message.contentType)) return true;
        const root = contentDocument(message.content, budget);
        return root !== undefined && holds({ node: root, position: 1, size: 1 });
      };
    }
  }
}
