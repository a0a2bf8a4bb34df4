import { isAbsolute, resolve } from "node:path";
import { Written } from "../dispatch/written.ts";

/** When a plugin starts or stops. */
export interface Step {
  /** A plugin starts as the level rises to this one, and stops as it falls to it. */
  readonly level: number;
  /** The lower goes first. */
  readonly sequence: number;
  /** If set, a failure aborts the change of level, with this error code. */
  readonly onFail?: string | undefined;
}

/** One plugin as it is configured. */
export interface PluginEntry {
  readonly id: string;
  /** An absolute path, or the name of a package. */
  readonly module: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly start: Step;
  readonly stop: Step;
}

/** After deliveries have begun, and before clients are admitted. */
const DEFAULT_START_LEVEL = 5;
const MAX_SEQUENCE = 1_000_000;

/** Reads the `plugins` setting: a JSON list of entries, or modules with commas between. */
export function readPluginList(text: string): PluginEntry[] {
  const list = /^\s*[[{]/.test(text) ? parseJson(text) : text.split(",").filter((module) => module.trim() !== "");
  const items = new Written(list, "plugins").items();
  const entries = items.map((item) => readEntry(item, "."));
  const twin = entries.findIndex(({ id }, at) => entries.findIndex((other) => other.id === id) < at);
  items[twin]?.refuse(`has the id ${entries[twin]?.id}, as an earlier one does`);
  return entries;
}

/** A relative path starts from `folder`. */
export function readEntry(written: Written, folder: string): PluginEntry {
  const whole = typeof written.value === "string" ? written.holding({ module: written.value }) : written;
  const fields = whole.fields(["id", "module", "attributes", "start", "stop"]);
  const module = fields.module.optionalText() ?? written.refuse("names no module");
  const id = fields.id.optionalText() ?? module.replace(/^.*[/\\]|\.[cm]?js$/g, "");
  if (!/^[\w.-]{1,64}$/.test(id)) written.refuse(`needs an id of up to 64 letters, digits, dots, - and _, not "${id}"`);

  const start = readStep(fields.start, 1, 9);
  const stop = readStep(fields.stop, 0, 9);
  const startLevel = start.level ?? (stop.level === undefined ? DEFAULT_START_LEVEL : Math.min(9, stop.level + 1));
  const isPath = module.startsWith(".") || isAbsolute(module) || /^[^@].*\.[cm]?js$/.test(module);
  return {
    id,
    module: isPath ? resolve(folder, module) : module,
    attributes: Object.fromEntries(fields.attributes.entries().map(([name, { value }]) => [name, asText(value)])),
    start: { ...start, level: startLevel },
    stop: { ...stop, level: stop.level ?? startLevel - 1 },
  };
}

function readStep(written: Written, lowest: number, highest: number): Omit<Step, "level"> & Partial<Step> {
  const { level, sequence, onFail } = written.fields(["level", "sequence", "onFail"]);
  return {
    level: optionalInteger(level, lowest, highest),
    sequence: optionalInteger(sequence, -MAX_SEQUENCE, MAX_SEQUENCE) ?? 0,
    onFail: onFail.optionalText(),
  };
}

function optionalInteger(written: Written, min: number, max: number): number | undefined {
  const { value } = written;
  if (value === undefined) return undefined;
  const number = /^[+-]?\d+$/.test(asText(value)) ? Number(value) : Number.NaN;
  if (number >= min && number <= max) return number;
  return written.refuse(`must be a whole number from ${min} to ${max}, not ${JSON.stringify(value).slice(0, 60)}`);
}

function asText(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message would quote the text, which may hold a password.
    return new Written(text, "plugins").refuse("is not valid JSON");
  }
}
