import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { pino } from "pino";
import type { TestProject } from "vitest/node";
import type { LocalServer } from "../../lib/local/local-server.ts";
import { startEmbeddedPostgres } from "../../lib/local/postgres.ts";
import { CHECKOUT } from "./checkout.ts";
import { dockerAnswers, startPostgresContainer } from "./infrastructure-containers.ts";
import { provideSoftware, type SoftwareName } from "./infrastructure-packages.ts";
import { temporaryFolder } from "./temporary-folder.ts";

declare module "vitest" {
  interface ProvidedContext {
    docker: boolean;
    missingSoftware: SoftwareName[];
    postgresUrl: string;
  }
}

/** Runs once before all tests, and gives what is to run after them. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  build();
  project.onTestsRerun(build);
  project.provide("missingSoftware", provideSoftware());
  const docker = await dockerAnswers();
  project.provide("docker", docker);
  const postgres = await (docker ? startPostgresContainer() : startThrowawayPostgres());
  project.provide("postgresUrl", postgres.url);
  return postgres.stop;
}

/** For the tests that run the command. A file that does not compile is reported, and fails only those that load it. */
function build(): void {
  spawnSync(process.execPath, [join(CHECKOUT, "scripts", "build.js")], { stdio: "inherit" });
}

async function startThrowawayPostgres(): Promise<LocalServer> {
  const folder = await temporaryFolder();
  const postgres = await startEmbeddedPostgres({ dataDir: folder.path, log: pino({ level: "silent" }) });
  return { ...postgres, stop: () => postgres.stop().then(() => folder[Symbol.asyncDispose]()) };
}
