import { existsSync } from "node:fs";
import { readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { INSTALL_TIMEOUT_MS, run, snapshotRepository, startWith } from "./outside.ts";

let folder: Awaited<ReturnType<typeof temporaryFolder>>;
let clone: string;

beforeAll(async () => {
  folder = await temporaryFolder();
  clone = join(folder.path, "a clone");
  await run(folder.path, ["git", "clone", await snapshotRepository(folder.path), clone]);
});

afterAll(() => folder[Symbol.asyncDispose]());

test("npm start installs, builds and serves, and stops on SIGTERM", { timeout: INSTALL_TIMEOUT_MS }, async () => {
  await using broker = await startWith(clone, ["npm", "start", "--"], { NODE_ENV: "production" });
  // npx keeps a link to each checkout in its cache, which is no place for a temporary one.
  const variables = { BLASTERMQ_SERVER: broker.ready.grpc, npm_config_cache: join(folder.path, "npm-cache") };

  await run(clone, ["npx", "blastermq", "pub", "alarms", "fire", "--persistent"], variables);
  expect(await run(clone, ["npx", "blastermq", "get", "alarms"], variables)).toBe("fire\n");

  process.kill(broker.launcherPid, "SIGTERM");
  expect(await broker.ended).toBe("exit status 0");
  expect(() => process.kill(broker.ready.pid, 0)).toThrow(/ESRCH/);
  expect(await run(clone, ["git", "status", "--porcelain"])).toBe("");
});

test("the build follows the sources, and otherwise does nothing", { timeout: INSTALL_TIMEOUT_MS }, async () => {
  const build = () => run(clone, ["node", "scripts/build.js"]);
  const [source, output] = [join(clone, "lib", "extra.ts"), join(clone, "dist", "lib", "extra.js")];

  await writeFile(source, "export const answer: number = 42;\n");
  await Promise.all([build(), build()]);
  expect(await readFile(output, "utf8")).toContain("answer = 42");

  const { mtimeMs } = await stat(output);
  expect(await build()).toBe("");
  expect(await stat(output)).toMatchObject({ mtimeMs });

  await writeFile(source, "export const = ;\n");
  await expect(build()).rejects.toThrow(/lib\/extra\.ts.*The build failed/s);

  await rm(source);
  await build();
  expect(existsSync(output)).toBe(false);
});
