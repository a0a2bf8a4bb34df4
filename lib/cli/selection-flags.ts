import { type Command, Option } from "commander";
import type { MessageChoice } from "../client/core/selection.ts";
import type { Selector } from "../client/index.ts";
import { addText, inGroup, notEmpty } from "./client-options.ts";

export interface ChoiceFlags {
  readonly filterSql92?: readonly string[];
  readonly filterRegex?: readonly string[];
  readonly filterXpath?: readonly string[];
  readonly filterPlugin?: readonly string[];
  readonly omitContent?: boolean;
  readonly omitMetadata?: boolean;
}

export function withSelector(command: Command): Command {
  return inGroup(command.argument("[topic]", "the topic's name", notEmpty), "Queries, in place of a topic:", [
    new Option("--wildcard <pattern>", "dotted names, with * for one part and # for any number").argParser(notEmpty),
    new Option("--xpath <query>", "topics by their metadata, such as //airport").argParser(notEmpty),
    new Option("--domain <name>", "the topics of a domain").argParser(notEmpty),
  ]);
}

/** `otherwise` is a flag that stands in for a selector. The result is undefined if that was given. */
export function selectorOf(command: Command): Selector;
export function selectorOf(command: Command, otherwise: string): Selector | undefined;
export function selectorOf(command: Command, otherwise?: string): Selector | undefined {
  const { wildcard, xpath, domain } = command.opts();
  const given = Object.entries({ topic: command.args[0], wildcard, xpath, domain }).filter(([, value]) => value);
  const replaced = otherwise !== undefined && command.getOptionValue(otherwise) !== undefined;
  if (given.length + Number(replaced) !== 1) {
    const others = otherwise === undefined ? "--xpath or --domain" : `--xpath, --domain or --${otherwise}`;
    command.error(`give exactly one of a topic, --wildcard, ${others}`);
  }
  return replaced ? undefined : (Object.fromEntries(given) as Selector);
}

/** As people are told of it. */
export function describeSelector(selector: Selector): string {
  return selector.topic ?? Object.entries(selector).flat().join(" ");
}

export function withChoice(command: Command): Command {
  return inGroup(command, "Filters, which may be repeated and must all pass:", [
    new Option("--filter-sql92 <condition>", "on the properties, such as 'level > 3'").argParser(addText),
    new Option("--filter-regex <pattern>", "matches the whole content").argParser(addText),
    new Option("--filter-xpath <query>", "selects something in XML content").argParser(addText),
    new Option("--filter-plugin <name[=expression]>", "one that a plugin of the broker has added").argParser(addText),
  ])
    .option("--omit-content", "leave out each message's content")
    .option("--omit-metadata", "leave out each message's metadata");
}

export function choiceOf(flags: ChoiceFlags): MessageChoice {
  const { filterSql92 = [], filterRegex = [], filterXpath = [], filterPlugin = [], omitContent, omitMetadata } = flags;
  const filters = [
    ...filterSql92.map((sql92) => ({ sql92 })),
    ...filterRegex.map((regex) => ({ regex })),
    ...filterXpath.map((xpath) => ({ xpath })),
    ...filterPlugin
      .map((text) => text.split(/=(.*)/s))
      .map(([name = "", expression]) => ({ plugin: { name, expression } })),
  ];
  return { filters, omitContent, omitMetadata };
}
