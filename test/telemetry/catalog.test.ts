import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CATALOG } from "../../lib/telemetry/catalog.ts";
import type { Instrument } from "../../lib/telemetry/instruments.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { exposedName } from "./exposed-name.ts";

const MANUAL = join(CHECKOUT, "docs", "telemetry.md");
const MARKER =
  "<!-- The rest is made from lib/telemetry/catalog.ts by `npx vitest run test/telemetry/catalog -u`. -->\n";

function row(instrument: Instrument): string {
  const { description, by } = instrument.about;
  const label = by === undefined ? "" : `\`${by.attribute.replaceAll(".", "_")}\`: ${by.values.join(", ")}`;
  return `| \`${exposedName(instrument)}\` | ${instrument.kind.replace("observed ", "")} | ${label} | ${description} |\n`;
}

test("docs/telemetry.md lists the metrics as they are", async () => {
  const [introduction] = readFileSync(MANUAL, "utf8").split(MARKER);
  const sections = Object.entries(CATALOG).map(([keeper, metrics]) => {
    const heading = keeper === "process" ? "Every process" : keeper;
    return `\n### ${heading}\n\n| Metric | Type | Label | Meaning |\n|---|---|---|---|\n${Object.values(metrics).map(row).join("")}`;
  });
  await expect(introduction + MARKER + sections.join("")).toMatchFileSnapshot(MANUAL);
});
