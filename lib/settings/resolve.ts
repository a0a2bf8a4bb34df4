import { BlockList, isIPv6 } from "node:net";
import { readConfigFile } from "./config-file.ts";
import { readEnvironment } from "./environment.ts";
import { port } from "./kinds.ts";
import type { Layer } from "./layer.ts";
import { badSetting, flagOf, variableOf } from "./spelling.ts";
import { SETTING_NAMES, type SettingName, type Settings, settingOf } from "./table.ts";

/** A flag outranks a variable, which outranks the file, which outranks the default. */
export function resolveSettings(flags: Layer, environment: NodeJS.ProcessEnv): Settings {
  const outsideFile = { ...readEnvironment(environment), ...flags };
  const given = { ...(outsideFile.config !== undefined && readConfigFile(outsideFile.config)), ...outsideFile };
  const defaults = SETTING_NAMES.map((name) => {
    const setting = settingOf(name);
    return [name, given.randomPorts && setting.kind === port ? 0 : setting.default];
  });
  return { ...Object.fromEntries(defaults), ...given };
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

export function refuseOpenListener({ host, insecure, htpasswd = "NONE" }: Settings): void {
  if (insecure || isLoopback(host) || htpasswd !== "NONE") return;
  throw badSetting(
    `listening on ${host} would let in anyone who can reach it; add --htpasswd FILE, or --insecure if that is intended`,
  );
}

/** No password guards an internal port, and a lone gateway cannot know whether the session service checks any. */
export function refuseOpenService({ host, internalHost = host, insecure }: Settings): void {
  const open = [host, internalHost].find((address) => !isLoopback(address));
  if (insecure || open === undefined) return;
  throw badSetting(
    `a service on ${open} trusts whoever reaches its internal port; add --insecure if the network is private`,
  );
}

function isLoopback(host: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return host.toLowerCase() === "localhost" || loopback.check(host, isIPv6(host) ? "ipv6" : "ipv4");
}
