import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { WriteRequest } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { flagOf, settingNamed } from "../../../lib/settings/spelling.ts";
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

export function declareSysprop({ storage, settings }: Context): Declaration<Property> {
  const isReadable = (name: SettingName): boolean => !settingOf(name).kind.secret && settings[name] !== undefined;

  async function read({ key, setting }: Property): Promise<string | undefined> {
    if (setting === undefined) {
      const [record] = (await storage.getRecords({ kind: PROPERTY, keys: [key] })).records;
      return record && Buffer.from(record.value).toString();
    }
    if (settingOf(setting).kind.secret) throw illegal(`${key} may hold a password, so it cannot be read`);
    return settings[setting]?.toString();
  }

  async function write({ key, setting }: Property, text: string): Promise<void> {
    if (setting !== undefined) {
      throw illegal(`${key} cannot change while the broker runs; start it again with ${flagOf(setting)}`);
    }
    const record = { kind: PROPERTY, key, shard: 0, value: Buffer.from(text), lifetimeMs: 0 };
    const change = text === "" ? { deletedRecords: [{ kind: PROPERTY, key }] } : { records: [record] };
    await storage.write({ ...WriteRequest.create(), ...change });
  }

  return {
    description: "A setting, by its key or its name in xmlBlaster. Any other name is a free property.",
    async list() {
      const free = await allRecords(storage, { kind: PROPERTY });
      return [...SETTING_NAMES.filter(isReadable), ...free.map(({ key }) => key)];
    },
    find: (key) => ({ key, setting: settingNamed(key) }),
    attributes: {
      value: {
        type: "text",
        description: "Only a free property can be set. It is stored for good, until it is set to nothing.",
        read,
        write,
      },
    },
  };
}

function illegal(message: string): BrokerError {
  return new BrokerError("user.illegalArgument", message);
}
