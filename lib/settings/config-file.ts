import { readFileSync } from "node:fs";
import { badSetting, messageOf } from "../errors/broker-error.ts";
import { type PluginsFile, readPluginsXml } from "../plugin-list/plugins-file.ts";
import { decodeFile } from "../text/decode-file.ts";
import { type Layer, readValue } from "./layer.ts";
import { type Properties, parseProperties } from "./properties/syntax.ts";
import { settingNamed, unknownSetting } from "./spelling.ts";
import { SETTING_NAMES, settingOf } from "./table.ts";

const KEYS = SETTING_NAMES.flatMap((name) => [name, settingOf(name).alias ?? name]);

export function readConfigFile(file: string): Layer {
  const layer: Layer = {};
  for (const [key, value] of Object.entries(parseObject(decode(read(file, "--config"), file), file))) {
    const name = settingNamed(key);
    if (name === undefined) throw unknownSetting(key, KEYS, ` in ${file}`);
    if (value === null) continue;
    if (name === "config") throw badSetting(`${file} names another configuration file; put all settings in one`);
    if (name in layer) throw badSetting(`${file} sets both ${name} and ${settingOf(name).alias}; keep one of them`);
    const { structured, expected } = settingOf(name).kind;
    if (typeof value === "object" && !structured) throw badSetting(`${key} in ${file} must be ${expected}`);
    const text = typeof value === "object" ? JSON.stringify(value) : String(value);
    Object.assign(layer, readValue(name, text, `${key} in ${file}`));
  }
  return layer;
}

export function readPropertiesFile(file: string): Properties {
  const text = decode(read(file, "--properties"), file);
  // Any text parses as properties, so the wrong file would only give a list of ignored keys.
  if (/^\s*[{<]|\0/.test(text)) throw badSetting(`${file} is not a properties file, which has lines of name=value`);
  return parseProperties(text, file);
}

export function readPluginsFile(file: string, nodeId: string, known: Properties): PluginsFile {
  return readPluginsXml(decode(read(file, "--plugins-file"), file), file, nodeId, known);
}

function read(file: string, flag: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw badSetting(`cannot read the configuration file ${file} (${messageOf(error)}); check ${flag}`);
  }
}

function decode(bytes: Buffer, file: string): string {
  try {
    return decodeFile(bytes, file);
  } catch (error) {
    throw badSetting(messageOf(error));
  }
}

function parseObject(text: string, file: string): object {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch (error) {
    throw badSetting(`${file} is not valid JSON: ${describeSyntaxError(messageOf(error), text)}`);
  }
  if (typeof parsed === "object" && parsed !== null && !Array.isArray(parsed)) return parsed;
  throw badSetting(`${file} must hold one JSON object, such as {"grpcPort": 50051}`);
}

/** V8 gives either a position or an excerpt. The excerpt is left out, as it may hold a password. */
function describeSyntaxError(message: string, text: string): string {
  const [, fault, position] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (fault !== undefined) return `${fault} on line ${text.slice(0, Number(position)).split(/\r\n?|\n/).length}`;
  return /^Unexpected (token '.'|end of JSON input)/u.exec(message)?.[0] ?? "Unexpected text";
}
