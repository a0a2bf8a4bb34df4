import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { findExecutable } from "../../lib/local/executable.ts";
import { svgChart, textChart } from "./chart.ts";
import { namesOf, progress, runBenchmark, someOf, typedPath } from "./command.ts";
import { milliseconds, rate, subscriberCount } from "./format.ts";
import { type Round, render, summarise } from "./report.ts";
import type { Server, System } from "./system.ts";
import { cluster, standalone } from "./systems/blastermq.ts";
import { jetstream } from "./systems/jetstream.ts";
import { pgBoss } from "./systems/pg-boss.ts";
import { postgres } from "./systems/postgres.ts";
import { rabbitmq } from "./systems/rabbitmq.ts";
import { withServer } from "./with-server.ts";
import {
  measureLatency,
  measureThroughput,
  PLAIN,
  ROUNDS,
  type Throughput,
  WARM_UP_PASSES,
  type Workload,
} from "./workloads.ts";

const SYSTEMS: readonly System[] = [postgres, standalone, cluster, rabbitmq, jetstream, pgBoss];

const THROUGHPUT: readonly Workload[] = [PLAIN, { subscribers: 10, messages: 15_000 }];
const LATENCY: Workload = { subscribers: 1, messages: 2_000 };

interface Effort {
  readonly rounds: number;
  readonly warmUpPasses: number;
  /** Of each workload's messages. */
  readonly share: number;
}

const FULL: Effort = { rounds: ROUNDS, warmUpPasses: WARM_UP_PASSES, share: 1 };
const QUICK: Effort = { rounds: 1, warmUpPasses: 2, share: 1 / 2 };

interface Options {
  readonly quick?: boolean;
  readonly only?: readonly System[];
  readonly json?: string;
  readonly chart?: string;
}

async function main({ quick = false, only, json, chart }: Options): Promise<void> {
  const systems = only ?? SYSTEMS.filter(isInstalled);
  const effort = quick ? QUICK : FULL;
  const rounds: Round[] = [];
  for (let round = 1; round <= effort.rounds; round++) {
    for (const system of systems) {
      progress(`round ${round} of ${effort.rounds}, ${system.name}:`);
      rounds.push(await withServer(system, (server) => measure(system, server, effort)));
    }
  }
  const report = summarise(rounds, postgres.name);
  console.log(`\n${textChart(report)}\n\n${render(report, rabbitmq.name)}`);
  if (json !== undefined) writeFileSync(json, `${JSON.stringify({ quick, ...report }, null, 2)}\n`);
  if (chart !== undefined) writeFileSync(chart, svgChart(report, [standalone.name, cluster.name]));
}

async function measure(system: System, server: Server, effort: Effort): Promise<Round> {
  const scaled = (workload: Workload, share = 1): Workload => ({
    ...workload,
    messages: Math.ceil(workload.messages * share * effort.share),
  });
  const workloads = THROUGHPUT.map((workload) => scaled(workload, system.share?.throughput));
  for (let pass = 0; pass < effort.warmUpPasses; pass++) {
    for (const workload of workloads) await measureThroughput(server, workload);
  }
  const throughput = new Map<number, Throughput>();
  for (const workload of workloads) {
    const result = await measureThroughput(server, workload);
    throughput.set(workload.subscribers, result);
    progress(` ${rate(result.deliveriesPerSecond)}/s to ${subscriberCount(workload.subscribers)},`);
  }
  const p50Ms = await measureLatency(server, scaled(LATENCY, system.share?.latency));
  progress(` p50 ${milliseconds(p50Ms)}\n`);
  return { system: system.name, throughput, p50Ms };
}

function isInstalled({ name, needs }: System): boolean {
  const missing = needs.filter((program) => findExecutable(program) === undefined);
  if (missing.length > 0) progress(`${name} is left out; to measure it, install ${missing.join(" and ")}\n`);
  return missing.length === 0;
}

const command = new Command("npm run bench --")
  .description(
    "Measures persistent publish and subscribe beside other brokers and bare Postgres. See docs/performance.md.",
  )
  .option("--quick", "one round, with half the messages")
  .option("--only <systems>", `some of ${namesOf(SYSTEMS)}, with commas between`, someOf(SYSTEMS))
  .option("--json <file>", "also write the figures to this file", typedPath)
  .option("--chart <file>", "also draw the chart in this SVG file", typedPath);

await runBenchmark(() => main(command.parse().opts<Options>()));
