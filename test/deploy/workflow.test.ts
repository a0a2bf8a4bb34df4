import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import { runTool } from "./support/tools.ts";

const WORKFLOW = ".github/workflows/ci.yml";

const read = (path: string) => readFileSync(join(CHECKOUT, path), "utf8");

describeWith(["actionlint"], "the GitHub workflow", () => {
  test("passes actionlint", async () => {
    expect(await runTool("actionlint", [WORKFLOW])).toBe("");
  });

  test("runs the checks on the image's Node", () => {
    const major = Number(read("deploy/Dockerfile").match(/^ARG NODE_IMAGE=node:(\d+)/m)[1]);
    const { strategy, steps } = parse(read(WORKFLOW)).jobs.checks;

    expect(strategy.matrix.node).toContain(major);
    expect(steps).toContainEqual({ run: ".ci/run" });
  });
});
