import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { namesOf, progress, runBenchmark, someOf, typedPath } from "../command.ts";
import { machine, rate, table } from "../format.ts";
import { backlog } from "./backlog.ts";
import type { Case, Figure } from "./case.ts";
import { crowd } from "./crowd.ts";
import { manyTopics } from "./many-topics.ts";
import { socket } from "./socket.ts";
import { warmStart } from "./start.ts";
import { steady } from "./steady.ts";
import { filtered, large, transient } from "./variations.ts";

const CASES: readonly Case[] = [manyTopics, crowd, backlog, steady, filtered, transient, socket, large, warmStart];

interface Options {
  readonly only?: readonly Case[];
  readonly json?: string;
}

async function main({ only = CASES, json }: Options): Promise<void> {
  const figures: Figure[] = [];
  for (const { name, measure } of only) {
    progress(`${name}:`);
    figures.push(...(await measure()));
    progress("\n");
  }
  console.log(`\n${table([["Case", "Measured", "Against", "Ratio"], ...figures.map(row)])}\n\n${machine()}`);
  if (json !== undefined) writeFileSync(json, `${JSON.stringify({ machine: machine(), figures }, null, 2)}\n`);
}

function row({ title, value, unit, against }: Figure): string[] {
  const shown = (amount: number): string => (amount < 100 ? amount.toFixed(1) : rate(amount));
  const comparison = against === undefined ? ["", ""] : [shown(against), (value / against).toFixed(2)];
  return [title, `${shown(value)} ${unit}`, ...comparison];
}

const command = new Command("npm run bench:growth --")
  .description("Measures a standalone broker under other loads than the plain one. See docs/performance.md.")
  .option("--only <cases>", `some of ${namesOf(CASES)}, with commas between`, someOf(CASES))
  .option("--json <file>", "also write the figures to this file", typedPath);

await runBenchmark(() => main(command.parse().opts<Options>()));
