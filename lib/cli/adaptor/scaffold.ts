import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { BrokerError } from "../../errors/broker-error.ts";
import { createProject, type Generator, generate } from "../../scaffold/generators.ts";
import { print } from "../output.ts";

interface NewFlags {
  readonly dependency?: string;
  readonly install: boolean;
}

export async function newProject(folder: string, { dependency, install }: NewFlags): Promise<void> {
  await report(createProject(folder, dependency).map((path) => join(folder, path)));
  if (install && spawnSync("npm", ["install", "--no-fund"], { cwd: folder, stdio: "inherit" }).status !== 0) {
    throw new BrokerError("resource.configuration", `the project is made, but npm install has failed in ${folder}`);
  }
  await print(`\nIn ${folder}, try npm test. Its README.md says how to go on.\n`);
}

export async function addToProject(what: Generator, name: string): Promise<void> {
  await report(generate(".", what, name));
}

async function report(paths: readonly string[]): Promise<void> {
  await print(paths.map((path) => `created ${path}\n`).join(""));
}
