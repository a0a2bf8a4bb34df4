import { CLUSTER } from "./groups/cluster.ts";
import { GENERAL } from "./groups/general.ts";
import { LISTENERS } from "./groups/listeners.ts";
import { MESSAGING } from "./groups/messaging.ts";
import { MONITOR } from "./groups/monitor.ts";
import { PLUGINS } from "./groups/plugins.ts";
import { SCHEDULER } from "./groups/scheduler.ts";
import { SECURITY } from "./groups/security.ts";
import { STORAGE } from "./groups/storage.ts";
import { TLS } from "./groups/tls.ts";
import type { Kind } from "./kinds.ts";
import type { ServerCommand, Setting } from "./setting.ts";

export type { ServerCommand, Setting };

/** Every setting. A name that has been released stays for ever. */
export const SETTINGS = {
  ...GENERAL,
  ...LISTENERS,
  ...TLS,
  ...SECURITY,
  ...MESSAGING,
  ...SCHEDULER,
  ...PLUGINS,
  ...MONITOR,
  ...STORAGE,
  ...CLUSTER,
};

export type SettingName = keyof typeof SETTINGS;

type ValueOf<Row> = Row extends { kind: Kind<infer T>; default: infer Default }
  ? T | Extract<Default, undefined>
  : never;

export type Settings = { readonly [Name in SettingName]: ValueOf<(typeof SETTINGS)[Name]> };

export const SETTING_NAMES = Object.keys(SETTINGS) as readonly SettingName[];

export function settingOf(name: SettingName): Setting {
  return SETTINGS[name];
}

export function settingsOf(command: ServerCommand): SettingName[] {
  return SETTING_NAMES.filter((name) => settingOf(name).only?.includes(command) ?? true);
}
