import { rulesNamedBy } from "../../dispatch/rules-names.ts";
import { jobNamedBy } from "../../schedule/job-names.ts";
import { type Layer, readValue } from "../layer.ts";
import { badSetting } from "../spelling.ts";
import { SETTING_NAMES, SETTINGS, type SettingName, settingOf } from "../table.ts";
import { Substitution } from "./substitution.ts";
import type { Properties } from "./syntax.ts";

export interface PropertyLayers {
  readonly fromFile: Layer;
  readonly fromArguments: Layer;
  /** The keys that have had no effect. */
  readonly ignored: string[];
}

const NAMED_ENTRIES = [
  ["dispatchRules", rulesNamedBy],
  ["jobs", jobNamedBy],
] as const;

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
  const entriesIn = (source: Properties): Layer => {
    const given = NAMED_ENTRIES.filter(([, namedBy]) => [...source.keys()].some((key) => namedBy(key) !== undefined));
    return Object.fromEntries(
      given.map(([setting, namedBy]) => {
        const keys = [...all.keys()].filter((key) => namedBy(key) !== undefined);
        return [setting, Object.fromEntries(keys.map((key) => [namedBy(key), substitution.expand(key) ?? ""]))];
      }),
    );
  };
  const wholeOf = (source: Properties): Layer => ({ ...entriesIn(source), ...layerOf(source) });
  const layers = { fromFile: wholeOf(file), fromArguments: wholeOf(args) };
  const entryKeys = [...all.keys()].filter((key) => NAMED_ENTRIES.some(([, namedBy]) => namedBy(key) !== undefined));
  const meaningful = new Set([...entryKeys, ...SETTING_NAMES.flatMap((name) => keysOf(name, node))]);
  return { ...layers, ignored: [...all.keys()].filter((key) => !meaningful.has(key) && !substitution.hasUsed(key)) };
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
