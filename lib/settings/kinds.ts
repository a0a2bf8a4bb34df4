import { isIP } from "node:net";
import { readPluginNames } from "../dispatch/rules-names.ts";
import { parseAddresses } from "../rpc/address.ts";

/** What a setting can hold. Every source gives it as text, so a value reads the same wherever it is written. */
export interface Kind<T> {
  /** Stands for the value in --help. */
  readonly placeholder: string;
  /** Completes "must be ...". */
  readonly expected: string;
  /** It may hold a password, so no message repeats it. */
  readonly secret?: boolean;
  /** A configuration file may give it as JSON of any shape, not only as text. */
  readonly structured?: boolean;
  /** Undefined for text that is not such a value. */
  parse(text: string): T | undefined;
  /** The text that `parse` reads back. `String` if absent. */
  format?(value: T): string;
}

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const DAY_MS = 24 * 60 * 60 * 1000;
export const TEN_YEARS_MS = 3650 * DAY_MS;

const BINARY_UNITS = { TiB: 1024 * GiB, GiB, MiB, KiB };
const UNITS = { ...BINARY_UNITS, TB: 1e12, GB: 1e9, MB: 1e6, kB: 1e3, B: 1 };

/** Node runs a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

const BOOLEANS = new Map([
  ["true", true],
  ["1", true],
  ["false", false],
  ["0", false],
]);

export const boolean: Kind<boolean> = {
  placeholder: "true|false",
  expected: "true or false",
  parse: (text) => BOOLEANS.get(text.trim().toLowerCase()),
};

export function integer(min: number, max = 2 ** 31 - 1): Kind<number> {
  return {
    placeholder: "number",
    expected: `a whole number from ${min} to ${max}`,
    parse: (text) => (/^(\d+|-[1-9]\d*)$/.test(text.trim()) ? within(Number(text), min, max) : undefined),
  };
}

export const port: Kind<number> = { ...integer(0, 65_535), placeholder: "port" };

/** Of a listener that is off until it is given one, so that --random-ports leaves it off. */
export const optionalPort: Kind<number> = { ...port };

export function milliseconds(min: number, max = MAX_TIMER_MS): Kind<number> {
  return { ...integer(min, max), placeholder: "ms", expected: `a number of milliseconds from ${min} to ${max}` };
}

export function size(min: number, max = 1024 * BINARY_UNITS.TiB): Kind<number> {
  return {
    placeholder: "size",
    expected: `a size from ${formatSize(min)} to ${formatSize(max)}`,
    parse: (text) => within(parseSize(text), min, max),
    format: formatSize,
  };
}

export function oneOf<const Choice extends string>(placeholder: string, choices: readonly Choice[]): Kind<Choice> {
  return {
    placeholder,
    expected: `one of ${choices.join(", ")}`,
    parse: (text) => choices.find((choice) => choice === text.trim().toLowerCase()),
  };
}

export function matching(placeholder: string, pattern: RegExp, expected: string): Kind<string> {
  return { placeholder, expected, parse: (text) => (pattern.test(text) ? text : undefined) };
}

export const path: Kind<string> = matching("path", /^[^\0]+$/, "a path");

export const password: Kind<string> = { ...matching("password", /^[^\0]*$/, "a password"), secret: true };

export const host: Kind<string> = {
  placeholder: "host",
  expected: "an IP address or a host name, without a port",
  parse: (text) => (isIP(text) !== 0 || /^[\w.-]+$/.test(text) ? text : undefined),
};

export const hostOrNetwork: Kind<string> = {
  placeholder: "hosts",
  expected: "a host name, an IP address or a network such as 10.0.0.0/8, or several with commas between",
  parse: (written) => {
    const text = written.trim();
    const [, address, prefix] = /^(.+)\/(\d+)$/.exec(text) ?? [];
    if (address === undefined) return host.parse(text);
    return isIP(address) !== 0 && Number(prefix) <= (isIP(address) === 4 ? 32 : 128) ? text : undefined;
  },
};

/** In the form in which a browser names it. */
export const origin: Kind<string> = {
  placeholder: "origins",
  expected: "an origin such as https://shop.example.com, without a path, or several with commas between",
  parse: (text) => {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    return url?.href === `${url?.origin}/` && !url.host.includes("*") ? url.origin : undefined;
  },
};

export const addresses: Kind<string> = {
  placeholder: "addresses",
  expected: "HOST:PORT, or several with commas between",
  parse: (text) => (parseAddresses(text) === undefined ? undefined : text.replace(/\s/g, "")),
};

export function url(example: string, schemes: readonly string[]): Kind<string> {
  const isWellFormed = (text: string): boolean => {
    // Postgres allows credentials without a host, for a socket. The URL standard does not.
    const parsed = new URL(text.replace("@/", "@socket/"));
    decodeURIComponent(`${parsed.username}:${parsed.password}`);
    return schemes.some((scheme) => text.startsWith(`${scheme}://`));
  };
  return {
    placeholder: "url",
    expected: `a URL such as ${example}, with special characters percent-encoded`,
    secret: true,
    parse: (text) => {
      try {
        return isWellFormed(text.trim()) ? text.trim() : undefined;
      } catch {
        return undefined;
      }
    },
  };
}

export const pluginNames: Kind<readonly string[]> = {
  placeholder: "names",
  expected: "names of dispatch plugins with spaces between, such as Priority Rate,satellite",
  parse: (text) =>
    /^(\s*([A-Z]|none\b|undef\b)[^\s,]*(,\s*\S+)?(?!\S))+\s*$/.test(text) ? readPluginNames(text) : undefined,
  format: (names) => names.join(" "),
};

/** A value that is not a text stands for its JSON. */
export const textsByName: Kind<Readonly<Record<string, string>>> = {
  placeholder: "json",
  expected: 'a JSON object with an entry for each name, such as {"Rate": {"messagesPerSecond": 10}}',
  structured: true,
  parse: (text) => {
    try {
      const entries = /^\s*\{/.test(text) ? Object.entries(JSON.parse(text)) : undefined;
      const asText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
      return entries && Object.fromEntries(entries.map(([name, value]) => [name, asText(value)]));
    } catch {
      return undefined;
    }
  },
  format: (texts) => JSON.stringify(texts),
};

export function listOf(kind: Kind<string>): Kind<string> {
  return {
    ...kind,
    parse: (text) => {
      const items = text.split(",").map(kind.parse);
      return items.includes(undefined) ? undefined : items.join();
    },
  };
}

function within(value: number, min: number, max: number): number | undefined {
  return value >= min && value <= max ? value : undefined;
}

/** NaN if it is not a size. A fraction needs a unit: 1.000 bytes could mean one or a thousand. */
function parseSize(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(text.trim()) ?? [];
  const factor = Object.entries(UNITS).find(([name]) => name.toLowerCase() === (unit || "B").toLowerCase())?.[1];
  if (factor === undefined || (factor === 1 && amount?.includes("."))) return Number.NaN;
  return Math.round(Number(amount) * factor);
}

function formatSize(bytes: number): string {
  const [name, factor] = Object.entries(BINARY_UNITS).find(([, unit]) => bytes > 0 && bytes % unit === 0) ?? ["", 1];
  return `${bytes / factor}${name}`;
}
