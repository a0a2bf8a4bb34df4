import { badSetting } from "../errors/broker-error.ts";
import { type SettingName, type Settings, settingOf } from "./table.ts";

/** The settings that one source gives. */
export type Layer = Partial<Settings>;

const MAX_QUOTED_LENGTH = 60;

/** `label` is the setting as the user wrote it. */
export function readValue(name: SettingName, text: string, label: string): Layer {
  const { kind } = settingOf(name);
  const value = kind.parse(text);
  if (value !== undefined) return { [name]: value };
  const given = kind.secret ? "" : `, not ${JSON.stringify(text.slice(0, MAX_QUOTED_LENGTH))}`;
  throw badSetting(`${label} must be ${kind.expected}${given}`);
}
