import { badSetting } from "../errors/broker-error.ts";
import { isLoopback } from "../rpc/loopback.ts";
import { checksLogins } from "../security/settings.ts";
import { readConfigFile, readPluginsFile, readPropertiesFile } from "./config-file.ts";
import { readEnvironment } from "./environment.ts";
import { port } from "./kinds.ts";
import type { Layer } from "./layer.ts";
import { readProperties } from "./properties/layers.ts";
import type { Properties } from "./properties/syntax.ts";
import { flagOf, settingNamed, variableOf } from "./spelling.ts";
import { SETTING_NAMES, SETTINGS, type SettingName, type Settings, settingOf } from "./table.ts";

export interface PropertySources {
  /** The `-name value` pairs of the command line. */
  readonly args?: Properties;
  /** Is given the properties and the stock plugins that have no meaning here, if there are any. */
  readonly onIgnored?: (keys: string[]) => void;
}

/** In order of rank: flags, `-name value` pairs, variables, the JSON file, the properties file, the plugins file, the defaults. */
export function resolveSettings(
  flags: Layer,
  environment: NodeJS.ProcessEnv,
  { args = new Map(), onIgnored }: PropertySources = {},
): Settings {
  const variables = readEnvironment(environment);
  const { json, properties } = readFiles({ ...variables, ...flags });
  const between = { ...json, ...variables };
  const namesNode = [...args.keys()].some((key) => settingNamed(key) === "nodeId");
  const nodeId = flags.nodeId ?? (namesNode ? undefined : between.nodeId);
  const resolve = (file: Properties): { settings: Settings; ignored: string[] } => {
    const { fromFile, fromArguments, ignored } = readProperties(file, args, nodeId);
    return { settings: withDefaults({ ...fromFile, ...between, ...fromArguments, ...flags }), ignored };
  };

  let { settings, ignored } = resolve(properties);
  if (settings.pluginsFile !== undefined) {
    const node = { value: settings.nodeId, place: "as given" };
    const known = new Map([...properties, ...args, [SETTINGS.nodeId.alias, node]]);
    const xml = readPluginsFile(settings.pluginsFile, settings.nodeId, known);
    ({ settings, ignored } = resolve(new Map([...xml.properties, ...properties])));
    const byId = new Map([...xml.plugins, ...(settings.plugins ?? [])].map((plugin) => [plugin.id, plugin]));
    settings = { ...settings, plugins: [...byId.values()] };
    ignored = [...ignored.filter((key) => !xml.referenced.has(key)), ...xml.ignored];
  }
  if (ignored.length > 0) onIgnored?.(ignored);
  return settings;
}

function withDefaults(given: Layer): Settings {
  const defaults = SETTING_NAMES.map((name) => {
    const setting = settingOf(name);
    return [name, given.randomPorts && setting.kind === port ? 0 : setting.default];
  });
  return { ...Object.fromEntries(defaults), ...given };
}

function readFiles({ config, properties }: Layer): { json: Layer; properties: Properties } {
  if (config !== undefined && /\.properties$/i.test(config)) {
    if (properties !== undefined) throw badSetting(`${config} and ${properties} are both properties files; keep one`);
    return { json: {}, properties: readPropertiesFile(config) };
  }
  const json = config === undefined ? {} : readConfigFile(config);
  const file = properties ?? json.properties;
  return { json, properties: file === undefined ? new Map() : readPropertiesFile(file) };
}

/** For a setting without a default. `user` is the command that cannot do without it. */
export function requireSetting<Name extends SettingName>(
  settings: Settings,
  name: Name,
  user: string,
): NonNullable<Settings[Name]> {
  const value = settings[name];
  if (value === undefined) throw badSetting(`${user} needs ${flagOf(name)} or ${variableOf(name)}`);
  return value;
}

export function refuseOpenListener(settings: Settings): void {
  const { host, insecure } = settings;
  if (insecure || isLoopback(host) || checksLogins(settings)) return;
  throw badSetting(
    `listening on ${host} would let in anyone who can reach it; add --htpasswd FILE or --jwt-keys, or --insecure if that is intended`,
  );
}

/** Whoever reaches an internal port that asks for no proof can act as any user. */
export function refuseOpenInternalPort(settings: Settings): void {
  const { host, internalHost = host, insecure, internalToken, internalTlsCa } = settings;
  if (insecure || isLoopback(internalHost) || internalToken !== undefined || internalTlsCa !== undefined) return;
  throw badSetting(
    `a service on ${internalHost} would trust whoever reaches its internal port; add --internal-token or --internal-tls-ca, or --insecure if the network is private`,
  );
}
