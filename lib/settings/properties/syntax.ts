import { badSetting } from "../../errors/broker-error.ts";

export interface Property {
  readonly value: string;
  /** Completes its name in a message, as in "on line 3 of heron.properties". */
  readonly place: string;
}

export type Properties = ReadonlyMap<string, Property>;

const ENTRY = /^(?<key>(?:\\.|[^\\=: \t\f])*)[ \t\f]*[=:]?[ \t\f]*(?<value>.*)$/s;
const CONTROLS: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r", f: "\f" };

/** Reads the format of Java's `Properties.load`. Of two entries with one key, the later counts. */
export function parseProperties(text: string, file: string): Properties {
  const properties = new Map<string, Property>();
  for (const { line, number } of logicalLines(text)) {
    const place = `on line ${number} of ${file}`;
    const { key = "", value = "" } = ENTRY.exec(line)?.groups ?? {};
    properties.set(unescaped(key, place), { value: unescaped(value, place), place });
  }
  return properties;
}

/** Joins continued lines, and leaves out comments and blank ones. */
function* logicalLines(text: string): Generator<{ line: string; number: number }> {
  let line = "";
  let number = 0;
  for (const [index, written] of [...text.split(/\r\n?|\n/), ""].entries()) {
    const part = written.replace(/^[ \t\f]+/, "");
    if (line === "") {
      if (part === "" || /^[#!]/.test(part)) continue;
      number = index + 1;
    }
    if (continues(part)) {
      line += part.slice(0, -1);
    } else {
      yield { line: line + part, number };
      line = "";
    }
  }
}

function continues(line: string): boolean {
  let backslashes = 0;
  while (line[line.length - 1 - backslashes] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

function unescaped(text: string, place: string): string {
  return text.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, escaped: string) => {
    if (escaped === "u") throw badSetting(`\\u ${place} needs four hexadecimal digits; write a backslash as \\\\`);
    if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    return CONTROLS[escaped] ?? escaped;
  });
}
