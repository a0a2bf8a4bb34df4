import { type PluginEntry, readPluginList } from "../../plugin-list/entry.ts";
import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

const pluginList: kind.Kind<readonly PluginEntry[]> = {
  placeholder: "list",
  expected: "modules with commas between, or a JSON list",
  secret: true,
  structured: true,
  parse: readPluginList,
  format: (entries) => JSON.stringify(entries),
};

export const PLUGINS = {
  plugins: {
    group: "Plugins",
    kind: pluginList,
    default: undefined,
    description: "The plugins to load: their modules with commas between, or a JSON list of entries.",
  },
  pluginsFile: {
    group: "Plugins",
    kind: kind.path,
    default: undefined,
    description: "A file in the format of xmlBlasterPlugins.xml.",
  },
  allowDynamicPlugins: {
    group: "Plugins",
    kind: kind.boolean,
    default: false,
    description: "Lets administrators load plugins by message, and so run any code as the broker's user.",
    alias: "xmlBlaster/allowDynamicPlugins",
  },
} as const satisfies Record<string, Setting>;
