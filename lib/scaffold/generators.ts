import { existsSync, readdirSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { pascalCase } from "../adaptor/names.ts";
import { configFileIn } from "../adaptor/project.ts";
import { illegal } from "../errors/broker-error.ts";
import { createFiles, type Files, render } from "./templates.ts";

const GENERATORS = ["message", "adaptor", "model"] as const;

export type Generator = (typeof GENERATORS)[number];

const NAME = /^[A-Za-z][A-Za-z0-9]*(?:[-_][A-Za-z0-9]+)*$/;
const MAX_NAME_LENGTH = 50;

/** Classes of these names would collide with what the generated files import. */
const RESERVED = ["Message", "AnyMessage", "Adaptor", "Application", "InvalidMessage"];

/** `dependency` is what its package.json asks for as `blastermq`. */
export function createProject(folder: string, dependency: string): string[] {
  const project = spellings(basename(resolve(folder))).file;
  return createFiles(folder, render("project", { project, dependency: JSON.stringify(dependency) }));
}

/** An adaptor brings its message, unless that is there. */
export function generate(root: string, what: Generator, name: string): string[] {
  configFileIn(root);
  const values = spellings(name);
  if (what !== "model" && RESERVED.includes(values.Class)) throw illegal(`the name ${values.Class} is taken`);
  const parts: Files[] = [render(what, { ...values, number: nextMigrationNumber(root) })];
  const hasMessage = existsSync(join(root, "src", "messages", `${values.file}.ts`));
  if (what === "adaptor" && !hasMessage) parts.unshift(render("message", values));
  return createFiles(root, new Map(parts.flatMap((files) => [...files])));
}

function spellings(name: string): Record<"type" | "Class" | "file" | "table", string> {
  if (!NAME.test(name) || name.length > MAX_NAME_LENGTH) {
    const rule = `up to ${MAX_NAME_LENGTH} letters and digits, with - or _ between words`;
    throw illegal(`${JSON.stringify(name)} cannot be the name, which is ${rule}, such as purchase-order`);
  }
  const words = name.split(/[-_]|(?<=[a-z0-9])(?=[A-Z])/).map((word) => word.toLowerCase());
  return { type: name, Class: pascalCase(name), file: words.join("-"), table: words.join("_") };
}

function nextMigrationNumber(root: string): string {
  const folder = join(root, "db", "migrations");
  const numbers = (existsSync(folder) ? readdirSync(folder) : []).map((file) => Number.parseInt(file, 10) || 0);
  return `${Math.max(0, ...numbers) + 1}`.padStart(4, "0");
}
