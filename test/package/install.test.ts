import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { tryAdaptorProject } from "./adaptor-project.ts";
import { INSTALL_TIMEOUT_MS, run, snapshotRepository, startWith } from "./outside.ts";

const APPLICATION = `
import { connect, type Message } from "blastermq";

const client = await connect({ server: process.argv[2] });
await client.publish({ topic: "alarms", content: "fire", persistent: true });
const messages: Message[] = await client.get({ topic: "alarms" });
console.log(messages.map((message) => message.text).join());
await client.close();
`;

const MISTAKE = `
import type { Publication } from "blastermq";

export const publication: Publication = { topic: "alarms", priority: "high" };
`;

const SOURCES = {
  async "npm pack"(folder: string) {
    const [{ filename }] = JSON.parse(await run(CHECKOUT, ["npm", "pack", "--json", "--pack-destination", folder]));
    return ["--ignore-scripts", join(folder, filename)];
  },
  async "a git URL"(folder: string) {
    return [`git+${pathToFileURL(await snapshotRepository(folder))}`];
  },
};

describe.each(Object.entries(SOURCES))(
  "installed from %s",
  { timeout: INSTALL_TIMEOUT_MS },
  (source, installArguments) => {
    let folder: Awaited<ReturnType<typeof temporaryFolder>>;
    let project: string;

    beforeAll(async () => {
      folder = await temporaryFolder();
      project = join(folder.path, "project");
      await mkdir(project);
      await writeFile(join(project, "package.json"), JSON.stringify({ private: true, type: "module" }));
      await run(project, ["npm", "install", ...(await installArguments(folder.path))]);
    }, INSTALL_TIMEOUT_MS);

    afterAll(() => folder[Symbol.asyncDispose]());

    test("npx blastermq start serves an application that imports the typed client", async () => {
      await writeFile(join(project, "application.ts"), APPLICATION);
      await writeFile(join(project, "mistake.ts"), MISTAKE);
      const nodeTypes = ["--types", "node", "--typeRoots", join(CHECKOUT, "node_modules", "@types")];
      const tsc = [join(CHECKOUT, "node_modules", ".bin", "tsc"), "--strict", "--module", "nodenext", ...nodeTypes];
      const complaints = await run(project, [...tsc, "application.ts", "mistake.ts"]).catch((error) => error.stdout);
      expect(complaints.trim()).toMatch(/^mistake\.ts.*Type 'string' is not assignable to type 'number'\.$/);

      await using broker = await startWith(project, ["npx", "blastermq", "start"]);

      expect(await run(project, ["node", "application.js", broker.ready.grpc])).toBe("fire\n");
    });

    if (source === "npm pack") {
      test("a project that it generates passes its tests, and handles a message", () => tryAdaptorProject(project));
    }

    test("the package has the public protos, and no tests or sources", async () => {
      const files = await readdir(join(project, "node_modules", "blastermq"), { recursive: true });

      expect(files).toContain("proto/blastermq/v1/broker.proto");
      expect(
        files.filter((file) => /\.test\.(?!ts\.tmpl$)|(?<!\.d)\.ts$|^(test|scripts)$|\.stamp$/.test(file)),
      ).toEqual([]);
    });
  },
);
