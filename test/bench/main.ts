import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { messageOf } from "../../lib/errors/broker-error.ts";
import { findExecutable } from "../../lib/local/executable.ts";
import { milliseconds, type Round, rate, render, subscriberCount, summarise } from "./report.ts";
import type { Server, System } from "./system.ts";
import { cluster, standalone } from "./systems/blastermq.ts";
import { postgres } from "./systems/postgres.ts";
import { measureLatency, measureThroughput, type Throughput, type Workload } from "./workloads.ts";

const SYSTEMS: readonly System[] = [postgres, standalone, cluster];
const NAMES = SYSTEMS.map(({ name }) => name).join(", ");

const ROUNDS = 3;
/** What runs once for each batch takes V8 this long to compile, on the cores that are being measured. */
const WARM_UP_PASSES = 3;
const THROUGHPUT: readonly Workload[] = [
  { subscribers: 1, messages: 100_000 },
  { subscribers: 10, messages: 15_000 },
];
const LATENCY: Workload = { subscribers: 1, messages: 2_000 };
const QUICK_SHARE = 1 / 4;

interface Options {
  readonly quick?: boolean;
  readonly only?: readonly System[];
  readonly json?: string;
}

async function main({ quick, only, json }: Options): Promise<void> {
  const systems = only ?? SYSTEMS.filter(isInstalled);
  const rounds: Round[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    for (const system of systems) {
      progress(`round ${round} of ${ROUNDS}, ${system.name}:`);
      const figures = await withServer(system, (server) => measure(server, quick ? QUICK_SHARE : 1));
      rounds.push({ system: system.name, ...figures });
    }
  }
  const report = summarise(rounds, postgres.name);
  console.log(`\n${render(report)}`);
  if (json !== undefined) writeFileSync(json, `${JSON.stringify({ quick: quick ?? false, ...report }, null, 2)}\n`);
}

/** Only one system runs at a time, so that none pays for the vacuuming of another. */
async function withServer<Result>(system: System, use: (server: Server) => Promise<Result>): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), "blastermq-bench-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  process.once("exit", remove);
  const server = await system.start(folder);
  try {
    return await use(server);
  } finally {
    await server.stop();
    process.off("exit", remove);
    remove();
  }
}

async function measure(server: Server, share: number): Promise<Omit<Round, "system">> {
  const scaled = (workload: Workload): Workload => ({ ...workload, messages: workload.messages * share });
  for (let pass = 0; pass < WARM_UP_PASSES; pass++) {
    for (const workload of THROUGHPUT) await measureThroughput(server, scaled(workload));
  }
  const throughput = new Map<number, Throughput>();
  for (const workload of THROUGHPUT) {
    const result = await measureThroughput(server, scaled(workload));
    throughput.set(workload.subscribers, result);
    progress(` ${rate(result.deliveriesPerSecond)}/s to ${subscriberCount(workload.subscribers)},`);
  }
  const p50Ms = await measureLatency(server, scaled(LATENCY));
  progress(` p50 ${milliseconds(p50Ms)}\n`);
  return { throughput, p50Ms };
}

function isInstalled({ name, needs }: System): boolean {
  const missing = needs.filter((program) => findExecutable(program) === undefined);
  if (missing.length > 0) progress(`${name} is left out; to measure it, install ${missing.join(" and ")}\n`);
  return missing.length === 0;
}

function systemsNamed(list: string): System[] {
  const names = list.split(",").map((name) => name.trim());
  const unknown = names.find((name) => !SYSTEMS.some((system) => system.name === name));
  if (unknown !== undefined) throw new InvalidArgumentError(`There is no system "${unknown}"; choose from ${NAMES}.`);
  return SYSTEMS.filter(({ name }) => names.includes(name));
}

function progress(text: string): void {
  process.stderr.write(text);
}

/** npm runs a script in the checkout, wherever the command was typed. */
function typedPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? "", path);
}

const command = new Command("npm run bench --")
  .description("Measures persistent publish and subscribe beside bare Postgres. See docs/performance.md.")
  .option("--quick", "send a quarter of the messages")
  .option("--only <systems>", `some of ${NAMES}, with commas between`, systemsNamed)
  .option("--json <file>", "also write the figures to this file", typedPath);

process.on("SIGINT", () => process.exit(130));
try {
  await main(command.parse().opts<Options>());
} catch (error) {
  console.error(`\nThe benchmark failed: ${messageOf(error)}`);
  // The clients of a failed run are still trying to reconnect.
  process.exit(1);
}
