import { textIn, textRecord } from "../../../lib/dispatch/control-records.ts";
import { rulesNamedBy } from "../../../lib/dispatch/rules-names.ts";
import { illegal } from "../../../lib/errors/broker-error.ts";
import { WriteRequest } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { flagOf, settingNamed, textOf } from "../../../lib/settings/spelling.ts";
import { SETTING_NAMES, type SettingName, settingOf } from "../../../lib/settings/table.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import type { Context } from "./context.ts";

/** The kind of the records that hold free properties, as UTF-8 under their names. */
const PROPERTY = "property";

interface Property {
  readonly key: string;
  /** Absent for a free property. */
  readonly setting: SettingName | undefined;
}

export async function syspropNames({ storage, ruleBook, settings }: Context): Promise<string[]> {
  const isReadable = (name: SettingName): boolean => !settingOf(name).kind.secret && settings[name] !== undefined;
  const rules = (await ruleBook.names()).map((name) => `dispatchRules/${name}`);
  const free = await allRecords(storage, { kind: PROPERTY });
  return [...SETTING_NAMES.filter(isReadable), ...rules, ...free.map(({ key }) => key)];
}

export function declareSysprop(context: Context): Declaration<Property> {
  const { storage, ruleBook, settings } = context;

  async function read({ key, setting }: Property): Promise<string | undefined> {
    const rules = rulesNamedBy(key);
    if (rules !== undefined) return ruleBook.get(rules).then(({ stored, configured }) => stored ?? configured);
    if (setting === undefined) return readFree(key);
    if (settingOf(setting).kind.secret) throw illegal(`${key} may hold a password, so it cannot be read`);
    const value = settings[setting];
    return typeof value === "object" ? textOf(setting, value) : value?.toString();
  }

  async function readFree(key: string): Promise<string | undefined> {
    const [record] = (await storage.getRecords({ kind: PROPERTY, keys: [key] })).records;
    return record && textIn(record);
  }

  async function write({ key, setting }: Property, text: string): Promise<void> {
    const rules = rulesNamedBy(key);
    if (rules !== undefined) return ruleBook.set(rules, text);
    if (setting !== undefined) {
      throw illegal(`${key} cannot change while the broker runs; start it again with ${flagOf(setting)}`);
    }
    const record = textRecord(PROPERTY, key, text);
    const change = text === "" ? { deletedRecords: [{ kind: PROPERTY, key }] } : { records: [record] };
    await storage.write({ ...WriteRequest.create(), ...change });
  }

  return {
    description:
      "A setting, by its key or its name in xmlBlaster, or a dispatch plugin's rules, as `dispatchRules/NAME`. Any other name is a free property.",
    list: () => syspropNames(context),
    find: (key) => ({ key, setting: settingNamed(key) }),
    attributes: {
      value: {
        type: "text",
        description: "A setting cannot be set. The others are stored for good, until they are set to nothing.",
        read,
        write,
      },
    },
  };
}
