import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { BrokerError } from "../errors/broker-error.ts";

export const PACKAGE_ROOT = dirname(createRequire(import.meta.url).resolve("blastermq/package.json"));

const ENDING = ".tmpl";

/** By path. */
export type Files = ReadonlyMap<string, string>;

/** A folder of `templates/`, with each `{{name}}` in its paths and texts replaced. */
export function render(template: string, values: Readonly<Record<string, string>>): Files {
  const folder = join(PACKAGE_ROOT, "templates", template);
  const fill = (text: string): string => text.replace(/\{\{(\w+)\}\}/g, (written, name) => values[name] ?? written);
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) => path.endsWith(ENDING));
  return new Map(
    paths.sort().map((path) => [fill(path.slice(0, -ENDING.length)), fill(readFileSync(join(folder, path), "utf8"))]),
  );
}

/** Writes none of them if one exists. Returns their paths. */
export function createFiles(root: string, files: Files): string[] {
  const paths = [...files.keys()];
  const taken = paths.find((path) => existsSync(join(root, path)));
  if (taken !== undefined) throw new BrokerError("user.illegalArgument", `${join(root, taken)} exists already`);
  for (const [path, text] of files) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text, { flag: "wx" });
  }
  return paths;
}
