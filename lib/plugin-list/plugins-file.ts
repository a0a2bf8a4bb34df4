import { dirname } from "node:path";
import { badSetting } from "../errors/broker-error.ts";
import type { Properties } from "../settings/properties/syntax.ts";
import { parseXml } from "../xml/parse.ts";
import { attributeOf, childrenOf, sameName } from "../xmlblaster/elements.ts";
import type { PluginEntry } from "./entry.ts";
import { MAX_PLUGINS_XML_BYTES, PluginElement } from "./xml.ts";

export interface PluginsFile {
  readonly plugins: PluginEntry[];
  /** What the file says about our built-ins, as if it stood in xmlBlaster.properties. */
  readonly properties: Properties;
  /** The stock plugins that have no counterpart here. */
  readonly ignored: string[];
  /** The properties that the file mentions. */
  readonly referenced: ReadonlySet<string>;
}

const STOCK_CLASS = /^(org\.xmlBlaster|javaclients)\./;

type PropertyOf = (attribute: string, id: string) => string;

const underItsId: PropertyOf = (attribute, id) => `plugin/${id.toLowerCase()}/${attribute}`;
const asItIs: PropertyOf = (attribute) => attribute;

/** The stock classes whose work is built in, each with the property that one of its attributes stands for. */
const BUILT_IN = new Map<string, PropertyOf>([
  ["SessionPersistencePlugin", underItsId],
  ["SocketDriver", underItsId],
  ["XmlRpcDriver", underItsId],
  ["PriorizedDispatchPlugin", (attribute) => `PriorizedDispatchPlugin/${attribute}`],
  ["HtmlMonitorPlugin", (attribute) => `xmlBlaster/monitor/${attribute}`],
  ["SchedulerPlugin", asItIs],
  ["ReplScheduler", asItIs],
]);

/** Reads the text of an xmlBlasterPlugins.xml for one node. `known` is what `${...}` may refer to. */
export function readPluginsXml(text: string, file: string, nodeId: string, known: Properties): PluginsFile {
  const root = parseXml(text.trimStart(), file, { maxBytes: MAX_PLUGINS_XML_BYTES });
  if (!sameName(root.name, "xmlBlaster")) throw badSetting(`${file} must hold an <xmlBlaster>, not a <${root.name}>`);
  const ownNodes = childrenOf(root, "node").filter((node) => attributeOf(node, "id") === nodeId);
  const elements = [root, ...ownNodes].flatMap((parent) => childrenOf(parent, "plugin"));
  // Of those with one id the last counts, which is how a node's own override the general ones.
  const byId = new Map(elements.map((each) => new PluginElement(each, file, known)).map((each) => [each.id, each]));

  const plugins: PluginEntry[] = [];
  const properties = new Map<string, { value: string; place: string }>();
  const ignored: string[] = [];
  for (const plugin of [...byId.values()].filter(({ created }) => created)) {
    const { id, className = "", place } = plugin;
    if (!STOCK_CLASS.test(className)) {
      plugins.push(plugin.toEntry(dirname(file)));
      for (const [name, value] of plugin.rawAttributes)
        if (name.startsWith("scheduler.")) properties.set(name, { value, place });
      continue;
    }
    const propertyOf = BUILT_IN.get(className.replace(/^.*\./, ""));
    if (propertyOf === undefined) ignored.push(`the plugin ${id} (${className})`);
    else for (const [name, value] of plugin.rawAttributes) properties.set(propertyOf(name, id), { value, place });
  }
  const referenced = new Set([...known.keys()].filter((key) => text.includes(`{${key}}`)));
  return { plugins, properties, ignored, referenced };
}
