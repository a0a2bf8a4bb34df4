import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { backlogTests } from "./operator/backlogs.ts";
import { messageTests } from "./operator/messages.ts";
import { monitorTests } from "./operator/monitor.ts";
import { windowTests } from "./operator/windows.ts";

const folder = mkdtempSync(join(tmpdir(), "blastermq-monitor-"));
const root = join(folder, "html");
mkdirSync(root);
afterAll(() => rmSync(folder, { recursive: true }));

const flags = ["--node-id", "heron", "--monitor-root", root, "--monitor-paths", "/monitor, /wall/"];
const inXmlBlastersWords = [
  "-xmlBlaster/monitor/statusRefresh",
  "60",
  "-xmlBlaster/monitor/freeMemThreshold",
  "9999999.5",
];

describeShapes(
  "an operator at the admin port",
  (broker) => {
    describe("backlogs", () => backlogTests(broker));
    describe("messages", () => messageTests(broker));
    describe("windows", () => windowTests(broker));
    describe("the monitor", () => monitorTests(broker, root));
  },
  { replicas: 1, flags: [...flags, ...inXmlBlastersWords] },
);
