import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";

const FOLDER = join(CHECKOUT, "deploy", "prometheus");

const promtool = (...args: string[]) => promisify(execFile)("promtool", args, { cwd: FOLDER });

function alertsIn(file: string, pattern: RegExp): Set<string> {
  return new Set(Array.from(readFileSync(join(FOLDER, file), "utf8").matchAll(pattern), ([, name]) => name));
}

describeWith(["prometheus"], "the alert rules", () => {
  test("pass promtool's checks", async () => {
    expect((await promtool("check", "rules", "--lint-fatal", "alerts.yml")).stdout).toContain("SUCCESS");
  });

  test("pass their tests, in which each of them fires", async () => {
    expect((await promtool("test", "rules", "alerts.test.yml")).stdout).toContain("SUCCESS");
    expect(alertsIn("alerts.test.yml", /alertname="(\w+)"/g)).toEqual(alertsIn("alerts.yml", /- alert: (\w+)/g));
  });
});
