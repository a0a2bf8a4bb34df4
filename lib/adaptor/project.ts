import { existsSync, readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { badSetting } from "../errors/broker-error.ts";
import { type AdaptorConfig, type Choice, checkConfig, chooseEnvironment, type Environment } from "./config.ts";
import { Routes } from "./routes.ts";

const CONFIG_FILES = ["adaptor.config.ts", "adaptor.config.js"];
const MODULE = /(?<!\.test|\.d)\.m?[jt]s$/;

/** A folder as `blastermq adaptor new` makes it, loaded. */
export interface Project {
  readonly root: string;
  readonly config: AdaptorConfig;
  readonly environment: Environment;
  readonly routes: Routes;
}

export function configFileIn(root: string): string {
  const file = CONFIG_FILES.find((name) => existsSync(join(root, name)));
  if (file !== undefined) return file;
  throw badSetting(`${resolve(root)} has no ${CONFIG_FILES[0]}; make a project with "blastermq adaptor new NAME"`);
}

/** The process must be able to import the project's modules, which for TypeScript on Node 20 takes a loader. */
export async function loadProject(root: string, choice: Choice): Promise<Project> {
  const file = configFileIn(root);
  const config = checkConfig((await importFile(root, file)).default, file);
  const environment = chooseEnvironment(config, choice);
  const exported = [...(await exportsIn(root, "messages")), ...(await exportsIn(root, "adaptors"))];
  return { root, config, environment, routes: new Routes(exported.map(([, value]) => value)) };
}

/** All that the modules in a folder of `src` export, with the names. */
export async function exportsIn(root: string, name: string): Promise<[name: string, value: unknown][]> {
  const folder = join(root, "src", name);
  const files = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  const exported: [string, unknown][] = [];
  for (const file of files.filter((path) => MODULE.test(path)).sort()) {
    exported.push(...Object.entries(await importFile(folder, file)));
  }
  return exported;
}

export async function importFile(folder: string, file: string): Promise<Record<string, unknown>> {
  try {
    return await import(pathToFileURL(resolve(folder, file)).href);
  } catch (error) {
    // Node's own error names no file.
    if (!(error instanceof SyntaxError)) throw error;
    throw badSetting(`${join(folder, file)}, or a module that it imports, cannot be read: ${error.message}`);
  }
}
