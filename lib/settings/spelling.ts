import { closest } from "fastest-levenshtein";
import { type BrokerError, badSetting } from "../errors/broker-error.ts";
import { SETTING_NAMES, type SettingName, settingOf } from "./table.ts";

export const VARIABLE_PREFIX = "BLASTERMQ_";

export function flagOf(name: SettingName): string {
  return `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

export function variableOf(name: SettingName): string {
  return VARIABLE_PREFIX + name.replace(/[A-Z]/g, "_$&").toUpperCase();
}

/** The setting that has this key, or this name in xmlBlaster. */
export function settingNamed(key: string): SettingName | undefined {
  return SETTING_NAMES.find((name) => name === key || settingOf(name).alias === key);
}

/** A value as a flag or a variable would give it. */
export function textOf(name: SettingName, value: unknown): string {
  return (settingOf(name).kind.format ?? String)(value);
}

/** `place` completes the name, as in " in broker.json". */
export function unknownSetting(given: string, known: readonly string[], place = ""): BrokerError {
  const bare = (name: string): string => name.replace(/[-_]/g, "").toLowerCase();
  const nearest = closest(bare(given), known.map(bare));
  const suggestion = known.find((name) => bare(name) === nearest);
  return badSetting(`${given}${place} is not a setting; did you mean ${suggestion}?`);
}
