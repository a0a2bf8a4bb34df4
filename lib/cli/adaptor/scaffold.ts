import { spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { BrokerError } from "../../errors/broker-error.ts";
import { createProject, type Generator, generate } from "../../scaffold/generators.ts";
import { PACKAGE_ROOT } from "../../scaffold/templates.ts";
import { print } from "../output.ts";

const VENDOR = "vendor";

interface NewFlags {
  readonly dependency?: string;
  readonly install: boolean;
}

/** The project gets a copy of this package, because the installation may be a passing one, as those of npx are. */
export async function newProject(folder: string, { dependency, install }: NewFlags): Promise<void> {
  const { name, version } = createRequire(import.meta.url)("blastermq/package.json");
  const paths = createProject(folder, dependency ?? `file:${VENDOR}/${name}-${version}.tgz`);
  await report(paths.map((path) => join(folder, path)));
  if (dependency === undefined) {
    mkdirSync(join(folder, VENDOR), { recursive: true });
    npm(folder, ["pack", PACKAGE_ROOT, "--ignore-scripts", "--pack-destination", VENDOR, "--loglevel=error"]);
  }
  if (install) npm(folder, ["install", "--no-fund"]);
  await print(`\nIn ${folder}, try npm test. Its README.md says how to go on.\n`);
}

export async function addToProject(what: Generator, name: string): Promise<void> {
  await report(generate(".", what, name));
}

function npm(cwd: string, args: readonly string[]): void {
  if (spawnSync("npm", args, { cwd, stdio: "inherit" }).status === 0) return;
  throw new BrokerError("resource.configuration", `the files are made, but npm ${args[0]} has failed in ${cwd}`);
}

async function report(paths: readonly string[]): Promise<void> {
  await print(paths.map((path) => `created ${path}\n`).join(""));
}
