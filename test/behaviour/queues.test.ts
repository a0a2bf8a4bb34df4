import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { browsingTests } from "./queues/browsing.ts";
import { deadLetterTests } from "./queues/dead-letters.ts";
import { sqlTests } from "./queues/sql.ts";

const folder = await temporaryFolder();
afterAll(() => folder[Symbol.asyncDispose]());
const htpasswd = join(folder.path, "htpasswd");
await writeFile(htpasswd, "root:\n*:\n");
const plugins = JSON.stringify([{ id: "Sensors", module: join(CHECKOUT, "docs", "examples", "sensors-plugin.js") }]);

describeShapes(
  "queues",
  (broker) => {
    describe("stored dead letters", () => deadLetterTests(broker));
    describe("browsing", () => browsingTests(broker));
    describe("publishing from SQL", () => sqlTests(broker));
  },
  { flags: ["--htpasswd", htpasswd, "--admin-users", "root", "--plugins", plugins] },
);
