import { badSetting } from "../../errors/broker-error.ts";
import { boolean } from "../kinds.ts";
import { flagOf } from "../spelling.ts";
import { SETTING_NAMES, settingOf } from "../table.ts";
import type { Properties, Property } from "./syntax.ts";

const HELP = ["-h", "-help", "-?"];

/** Takes xmlBlaster's `-name value` pairs out of a command line. */
export function splitArguments(args: readonly string[]): { properties: Properties; others: string[] } {
  const flags = SETTING_NAMES.map(flagOf);
  const flagsWithValue = SETTING_NAMES.filter((name) => settingOf(name).kind !== boolean).map(flagOf);
  const properties = new Map<string, Property>();
  const others: string[] = [];
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    if (flagsWithValue.includes(arg)) others.push(arg, ...rest.splice(0, 1));
    else if (HELP.includes(arg)) others.push("--help");
    else if (!/^-[^-]/.test(arg)) others.push(arg);
    else {
      const [written = arg] = arg.split("=");
      // It would only be listed as ignored, although it was plainly meant to count.
      if (flags.includes(`-${written}`)) throw badSetting(`${written} needs two dashes: -${written}`);
      if (written !== arg) throw badSetting(`${written} needs a space before its value, not =`);
      const value = rest.shift();
      if (value === undefined || value.startsWith("--")) throw badSetting(`${arg} needs a value`);
      if (arg === "-propertyFile") others.push(flagOf("properties"), value);
      else properties.set(arg.slice(1), { value, place: "on the command line" });
    }
  }
  return { properties, others };
}
