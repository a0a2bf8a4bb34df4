import { Command, Option, type ParseOptionsResult } from "commander";
import { badSetting } from "../errors/broker-error.ts";
import { boolean } from "../settings/kinds.ts";
import { type Layer, readValue } from "../settings/layer.ts";
import { splitArguments } from "../settings/properties/arguments.ts";
import type { Properties } from "../settings/properties/syntax.ts";
import { type PropertySources, resolveSettings } from "../settings/resolve.ts";
import { flagOf, textOf, unknownSetting } from "../settings/spelling.ts";
import { SETTING_NAMES, type SettingName, type Settings, settingOf } from "../settings/table.ts";

const OTHER_SOURCES = `
Each flag is also a variable (--node-id is BLASTERMQ_NODE_ID) and a key in the --config file (nodeId).
A flag outranks a variable, and a variable the file. --no-FLAG is short for --FLAG=false.
xmlBlaster's arguments work too: -propertyFile FILE, -cluster.node.id heron.`;

/** A command whose flags are settings. */
export class SettingsCommand extends Command {
  readonly #names: readonly SettingName[];
  #properties: Properties = new Map();

  constructor(name: string, settingNames: readonly SettingName[]) {
    super(name);
    this.#names = settingNames;
    for (const settingName of settingNames) this.addOption(optionOf(settingName));
    this.addHelpText("after", OTHER_SOURCES);
  }

  /** From the flags that were parsed and from all other sources. */
  settings(onIgnored?: PropertySources["onIgnored"]): Settings {
    const flags: Layer = {};
    for (const name of this.#names) {
      const text: string | undefined = this.getOptionValue(name);
      if (text?.startsWith("--")) throw badSetting(`${flagOf(name)} needs a value`);
      if (text !== undefined) Object.assign(flags, readValue(name, text, flagOf(name)));
    }
    return resolveSettings(flags, process.env, { args: this.#properties, onIgnored });
  }

  override parseOptions(args: string[]): ParseOptionsResult {
    const { properties, others } = splitArguments(args);
    this.#properties = properties;
    const parsed = super.parseOptions(others.map((arg, index) => this.#spellOut(arg, others[index + 1])));
    const [unknown] = parsed.unknown;
    if (unknown === undefined || parsed.unknown.includes("--help")) return parsed;
    const flag = unknown.replace(/=.*/s, "");
    if (!SETTING_NAMES.map(flagOf).includes(flag)) throw unknownSetting(flag, this.#names.map(flagOf));
    throw badSetting(`${flag} has no meaning for blastermq ${this.name()}`);
  }

  /** Gives a bare boolean flag its value, or it would take the next word as one. */
  #spellOut(arg: string, next = ""): string {
    const flags = this.#names.filter((name) => settingOf(name).kind === boolean).map(flagOf);
    if (flags.includes(arg)) return boolean.parse(next) === undefined ? `${arg}=true` : arg;
    const negated = arg.replace(/^--no-/, "--");
    return flags.includes(negated) ? `${negated}=false` : arg;
  }
}

function optionOf(name: SettingName): Option {
  const setting = settingOf(name);
  const { placeholder } = setting.kind;
  const value = setting.kind === boolean ? `[${placeholder}]` : `<${placeholder}>`;
  const fallback = setting.default === undefined ? "" : ` (default: ${textOf(name, setting.default)})`;
  return new Option(`${flagOf(name)} ${value}`, setting.description + fallback).helpGroup(`${setting.group}:`);
}
