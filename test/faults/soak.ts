import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { messageOf } from "../../lib/errors/broker-error.ts";
import { CHECKOUT } from "../support/checkout.ts";
import type { ClusterPlan } from "./cluster/cluster.ts";
import { Disk } from "./cluster/disk.ts";
import { FAULTS, type Fault, faultNamed } from "./faults.ts";
import { Random } from "./random.ts";
import { keep, run } from "./run.ts";
import { complaintsOf, type Result, seconds, summarise } from "./summary.ts";

const CLUSTER: ClusterPlan = {
  replicas: { gateway: 2, session: 2, dispatch: 2, "queue-storage": 2, admin: 1, scheduler: 1 },
  standby: true,
  // So that every backlog is read from the table.
  settings: { queueCacheEntries: 1_000 },
};

interface Options {
  readonly seeds: number;
  readonly firstSeed: number;
  readonly faults: number;
  readonly messages: number;
  readonly rate: number;
  readonly only?: readonly Fault[];
  readonly keep: string;
  readonly journal?: string;
}

async function soak(options: Options): Promise<void> {
  const kinds = await possibleAmong(options.only ?? FAULTS);
  const { journal } = options;
  const results = journal === undefined ? [] : resultsIn(journal);
  for (let seed = options.firstSeed; seed < options.firstSeed + options.seeds; seed++) {
    if (results.some((result) => result.seed === seed)) continue;
    const faults = draw(kinds, options.faults, new Random(seed));
    const outcome = await run({ seed, cluster: CLUSTER, faults, rate: options.rate, messages: options.messages });
    const { history, log, ...result } = { seed, ...outcome };
    results.push(result);
    if (journal !== undefined) appendFileSync(journal, `${JSON.stringify(result)}\n`);
    const waits = result.waits.map(({ fault, standstillMs }) => `${fault} ${seconds(standstillMs)}`);
    console.error(`seed ${seed}: ${waits.join(", ")}`);

    const complaints = complaintsOf(result);
    if (complaints.length === 0) continue;
    const folder = join(options.keep, `seed-${seed}`);
    await keep(outcome, folder);
    for (const line of [...complaints, `its history and logs are in ${folder}`]) console.error(`  ${line}`);
  }
  const failed = results.filter((result) => complaintsOf(result).length > 0).map(({ seed }) => seed);
  const verdict = failed.length === 0 ? "Passed" : `FAILED for the seeds ${failed.join(", ")}`;
  console.log(`\n${summarise(results)}\n${verdict}`);
  if (failed.length > 0) process.exitCode = 1;
}

function resultsIn(journal: string): Result[] {
  const lines = existsSync(journal) ? readFileSync(journal, "utf8").split("\n") : [];
  return lines.filter((line) => line !== "").map((line) => JSON.parse(line));
}

async function possibleAmong(kinds: readonly Fault[]): Promise<readonly Fault[]> {
  if (!kinds.some(({ fillsDisk }) => fillsDisk) || (await Disk.canBeFilled())) return kinds;
  console.error("The full disk is left out: it takes a tmpfs, which this user may not mount.");
  return kinds.filter(({ fillsDisk }) => !fillsDisk);
}

/** No kind comes again before all have come. */
function draw(kinds: readonly Fault[], count: number, random: Random): Fault[] {
  const drawn: Fault[] = [];
  while (drawn.length < count && kinds.length > 0) drawn.push(...random.shuffled(kinds));
  return drawn.slice(0, count);
}

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

await new Command("npm run soak --")
  .description("Strikes a cluster of real processes with seeded faults, and checks what its clients saw.")
  .option("--seeds <count>", "how many runs, each with a new cluster", wholeNumber, 20)
  .option("--first-seed <number>", "the seed of the first run", wholeNumber, 1)
  .option("--faults <count>", "faults in each run", wholeNumber, 10)
  .option("--messages <count>", "the least number of acknowledged messages in each run", wholeNumber, 50_000)
  .option("--rate <messages>", "messages a second while faults strike, in steps of 450", wholeNumber, 450)
  .option("--only <fault...>", "only these kinds of fault, named as in the summary", (name, earlier: Fault[] = []) => [
    ...earlier,
    faultNamed(name),
  ])
  .option(
    "--keep <folder>",
    "for the history and the logs of a run that fails",
    join(CHECKOUT, ".build", "failed-seeds"),
  )
  .option("--journal <file>", "keeps each run's result, so that a soak can be continued and summed up later")
  .action(soak)
  .parseAsync()
  .catch((error) => {
    console.error(`The soak failed: ${messageOf(error)}`);
    process.exitCode = 1;
  });
// A run that was given up may have left calls waiting.
process.exit();
