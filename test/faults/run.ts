import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../../lib/errors/broker-error.ts";
import { check, type Violation } from "./checker.ts";
import { Workload } from "./clients/workload.ts";
import { Cluster, type ClusterPlan } from "./cluster/cluster.ts";
import type { Fault } from "./faults.ts";
import { type Event, History } from "./history.ts";
import { Random } from "./random.ts";
import { settle } from "./until.ts";
import { type Wait, waitsIn } from "./waits.ts";

export interface RunPlan {
  /** Decides the faults' victims and lengths, and what the subscribers do meanwhile. */
  readonly seed: number;
  readonly cluster: ClusterPlan;
  readonly faults: readonly Fault[];
  /** Messages a second, while faults strike. */
  readonly rate: number;
  /** The run goes on until so many have been acknowledged. */
  readonly messages: number;
}

export interface Outcome {
  readonly acknowledged: number;
  readonly violations: readonly Violation[];
  /** A replica has ended by itself, or the run could not be finished. */
  readonly failures: readonly string[];
  /** For each fault that has struck. */
  readonly waits: readonly Wait[];
  readonly history: readonly Event[];
  readonly log: readonly string[];
}

/** Starts a cluster, strikes it with one fault after another under traffic, and judges what its clients saw. */
export async function run(plan: RunPlan): Promise<Outcome> {
  const history = new History();
  await using cluster = new Cluster(plan.cluster);
  await settle("the cluster to start", cluster.start());
  await using workload = new Workload(cluster, history, plan.rate);
  const stuck = await play(plan, cluster, workload, history).catch(messageOf);

  // Closing the clients adds events that say nothing about the broker.
  const events = [...history.events];
  const watched = workload.steady.map(({ name }) => name);
  return {
    acknowledged: workload.acknowledged,
    // Until the queues have been drained, a message that is missing may only be late.
    violations: check(events).filter(({ kind }) => stuck === undefined || kind !== "lost"),
    failures: cluster.failures.concat(stuck ?? []),
    waits: waitsIn(events, watched),
    history: events,
    log: cluster.log,
  };
}

async function play(plan: RunPlan, cluster: Cluster, workload: Workload, history: History): Promise<undefined> {
  const flowing = (): Promise<void> => workload.flowing();
  await workload.start();
  for (const [index, fault] of plan.faults.entries()) {
    const random = new Random(`${plan.seed}/${index}`);
    await workload.rearrange(random);
    history.record({ kind: "fault", fault: fault.name });
    workload.admitNewcomer(random);
    await settle(`the end of "${fault.name}"`, fault.strike({ cluster, random, flowing, note: history.note }));
    await flowing();
    history.record({ kind: "recovered", fault: fault.name });
    // Or the next fault could hold up a message that counts for this one.
    await flowing();
  }
  await workload.hurryTo(plan.messages);
  // Memory could hide what the table lacks, or has too much of.
  await cluster.scale("dispatch", 0);
  await settle("dispatch to start again", cluster.scale("dispatch", 1));
  await workload.drain();
}

/** Writes down what it takes to find out why a run has failed. */
export async function keep({ history, log, violations, failures }: Outcome, folder: string): Promise<void> {
  const files = {
    "history.jsonl": history.map((event) => JSON.stringify(event)),
    "cluster.log": log,
    "verdict.txt": [...failures, ...violations.map(({ kind, detail }) => `${kind}: ${detail}`)],
  };
  await mkdir(folder, { recursive: true });
  for (const [name, lines] of Object.entries(files)) await writeFile(join(folder, name), `${lines.join("\n")}\n`);
}
