import { rulesNamedBy } from "../../dispatch/rules-names.ts";
import { badSetting } from "../../errors/broker-error.ts";
import { jobNamedBy } from "../../schedule/job-names.ts";
import { type Layer, readValue } from "../layer.ts";
import { SETTING_NAMES, SETTINGS, type SettingName, settingOf } from "../table.ts";
import { Substitution } from "./substitution.ts";
import type { Properties } from "./syntax.ts";

export interface PropertyLayers {
  readonly fromFile: Layer;
  readonly fromArguments: Layer;
  /** The keys that have had no effect. */
  readonly ignored: string[];
}

/** `nodeId` is the node's name if a source that outranks the file gives one. */
export function readProperties(file: Properties, args: Properties, nodeId: string | undefined): PropertyLayers {
  const all = new Map([...file, ...args]);
  const nodeIdKey = SETTINGS.nodeId.alias;
  const known = new Map(all);
  if (nodeId !== undefined) known.set(nodeIdKey, { value: nodeId, place: "as given" });
  const substitution = new Substitution(known);

  const read = (source: Properties, name: SettingName, keys: readonly string[]): Layer => {
    // An argument replaces the file's entry of the same key, which is then not even checked.
    const key = keys.find((candidate) => source.has(candidate) && source.get(candidate) === all.get(candidate));
    if (key === undefined) return {};
    const label = `${key} ${source.get(key)?.place}`;
    if (name === "config" || name === "properties") throw badSetting(`${label} names a file; use --${name} for that`);
    const { kind } = settingOf(name);
    const expanded = substitution.expand(key) ?? "";
    const text = kind.secret ? expanded : expanded.trim();
    return text === "" && kind.parse(text) === undefined ? {} : readValue(name, text, label);
  };

  const nodeIn = (source: Properties): string | undefined => read(source, "nodeId", namesOf("nodeId")).nodeId;
  const node = nodeId ?? nodeIn(args) ?? nodeIn(file) ?? SETTINGS.nodeId.default;
  if (!known.has(nodeIdKey)) known.set(nodeIdKey, { value: node, place: "as given" });

  const layerOf = (source: Properties): Layer =>
    Object.assign({}, ...SETTING_NAMES.map((name) => read(source, name, keysOf(name, node))));
  // Each job and each set of dispatch rules has a key of its own, and an argument replaces only that one.
  const rulesKeys = [...all.keys()].filter((key) => rulesNamedBy(key) !== undefined);
  const dispatchRules = Object.fromEntries(rulesKeys.map((key) => [rulesNamedBy(key), substitution.expand(key) ?? ""]));
  const jobKeys = new Map([...jobKeysIn(file, node), ...jobKeysIn(args, node)]);
  const jobLines = [...jobKeys].map(([name, key]) => [name, substitution.expand(key)?.trim()]);
  const jobs = Object.fromEntries(jobLines.filter(([, line]) => line));
  const wholeOf = (source: Properties): Layer => ({
    ...(rulesKeys.some((key) => source.has(key)) && { dispatchRules }),
    ...(jobKeysIn(source, node).length > 0 && { jobs }),
    ...layerOf(source),
  });
  const layers = { fromFile: wholeOf(file), fromArguments: wholeOf(args) };
  const entryKeys = [...rulesKeys, ...jobKeysIn(all, node).map(([, key]) => key)];
  const meaningful = new Set([...entryKeys, ...SETTING_NAMES.flatMap((name) => keysOf(name, node))]);
  return { ...layers, ignored: [...all.keys()].filter((key) => !meaningful.has(key) && !substitution.hasUsed(key)) };
}

/** Each with the name of its job. Those that are only for this node come last, and so outrank the others. */
function jobKeysIn(source: Properties, node: string): [name: string, key: string][] {
  const [prefix, suffix] = [`/node/${node}/`, `[${node}]`];
  const spellings = [
    (key: string) => (key.endsWith("]") ? "" : key),
    (key: string) => (key.startsWith(prefix) ? key.slice(prefix.length) : ""),
    (key: string) => (key.endsWith(suffix) ? key.slice(0, -suffix.length) : ""),
  ];
  return spellings.flatMap((plain) =>
    [...source.keys()].flatMap((key): [string, string][] => {
      const name = jobNamedBy(plain(key));
      return name === undefined ? [] : [[name, key]];
    }),
  );
}

function namesOf(name: SettingName): string[] {
  const { alias } = settingOf(name);
  if (alias === undefined) return [name];
  return name === "dispatchPlugins" ? [name, `dispatch/callback/${alias}`, alias] : [name, alias];
}

/** In order of rank. */
function keysOf(name: SettingName, node: string): string[] {
  const names = namesOf(name);
  return name === "nodeId" ? names : [...names.flatMap((key) => [`${key}[${node}]`, `/node/${node}/${key}`]), ...names];
}
