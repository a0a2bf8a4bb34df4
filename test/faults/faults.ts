import { setTimeout as sleep } from "node:timers/promises";
import { deferred } from "../../lib/async/deferred.ts";
import { SERVICE_NAMES, type ServiceName } from "../../lib/service/service-names.ts";
import { PADDING } from "./clients/traffic.ts";
import type { Cluster } from "./cluster/cluster.ts";
import { type Condition, type Link, SOUND } from "./cluster/link.ts";
import type { Random } from "./random.ts";
import { until } from "./until.ts";

export const LOSS_TARGET_MS = 10_000;
export const STOP_TARGET_MS = 2_000;

const DATA_PATH = ["gateway", "session", "dispatch", "queue-storage"] as const;

/** Some outages end before a lease of the default length has lapsed, and some after. */
const OUTAGE_MS = [500, 6_500] as const;

export interface Scene {
  readonly cluster: Cluster;
  readonly random: Random;
  /** Resolves once new messages are being delivered. */
  flowing(): Promise<void>;
  /** Says what was chosen. */
  note(text: string): void;
}

export interface Fault {
  readonly name: string;
  /** Two faults of one part cannot strike together. */
  readonly part: ServiceName | "postgres" | "nats" | "redis" | "any";
  /** How long delivery may stand still. Absent if that depends on how long the fault lasts. */
  readonly targetMs?: number;
  readonly fillsDisk?: boolean;
  /** Does the damage, and in the end repairs it. */
  strike(scene: Scene): Promise<void>;
}

/** The replica stays away until delivery has gone on without it. */
function faultsOf(service: ServiceName): Fault[] {
  const ending = (signal: "SIGKILL" | "SIGTERM", targetMs: number): Fault => ({
    name: `${signal} ${service}`,
    part: service,
    targetMs,
    async strike({ cluster, flowing }) {
      const victim = cluster.oldest(service);
      await victim.end(signal);
      await flowing();
      await victim.start();
    },
  });
  const freezing: Fault = {
    name: `SIGSTOP ${service}`,
    part: service,
    targetMs: LOSS_TARGET_MS,
    async strike({ cluster, random, flowing }) {
      const victim = cluster.oldest(service);
      victim.freeze();
      // Calls take turns among the replicas, so it may be a while before one that matters meets this one.
      await sleep(random.between(1_000, 2_500));
      await flowing();
      victim.thaw();
    },
  };
  return [ending("SIGKILL", LOSS_TARGET_MS), freezing, ending("SIGTERM", STOP_TARGET_MS)];
}

/** It has every shard, so no other replica knows of its last write: only the fence can keep that out of the table. */
const STALLED_OWNER: Fault = {
  name: "stalled owner wakes",
  part: "dispatch",
  async strike({ cluster, random, flowing }) {
    const replicas = cluster.serving("dispatch").length;
    await cluster.scale("dispatch", 1);
    await flowing();
    const owner = cluster.oldest("dispatch");
    const toStorage = cluster.network.from(owner.name).filter(({ to }) => to.startsWith("queue-storage"));
    await stallAt(PADDING, toStorage);
    await sleep(random.between(300, 800));
    owner.freeze();
    await cluster.scale("dispatch", 1);
    await flowing();
    for (const link of toStorage) link.set(SOUND);
    owner.thaw();
    await until("the old owner to have a share again", () =>
      cluster.database.shardHolders().then((count) => count === 2),
    );
    await cluster.scale("dispatch", replicas);
  },
};

const POSTGRES: Fault[] = [
  {
    name: "Postgres crashes",
    part: "postgres",
    async strike({ cluster: { database } }) {
      await database.primary.crash();
      await database.primary.start();
    },
  },
  {
    name: "Postgres restarts",
    part: "postgres",
    async strike({ cluster: { database }, random }) {
      await database.primary.stop();
      await sleep(random.between(...OUTAGE_MS));
      await database.primary.start();
    },
  },
  {
    name: "Postgres goes silent",
    part: "postgres",
    strike: ({ cluster, random }) =>
      during(cluster.network.to("postgres"), { kind: "stalled" }, () => sleep(random.between(...OUTAGE_MS))),
  },
  {
    name: "Postgres fails over",
    part: "postgres",
    async strike({ cluster: { network, database }, random, flowing }) {
      // The standby falls behind first, so that it would lack a commit that had not waited for it.
      await during(network.from("standby"), { kind: "dropped" }, async () => {
        await sleep(random.between(100, 500));
        await during(network.to("postgres"), { kind: "dropped" }, () => database.failOver());
      });
      await flowing();
      await database.addStandby();
    },
  },
  {
    name: "Postgres's disk is full",
    part: "postgres",
    fillsDisk: true,
    async strike({ cluster: { database }, random }) {
      const { primary } = database;
      const errorsBefore = primary.writeErrors;
      await until("Postgres to run out of space", async () => {
        await primary.disk.fill();
        await sleep(500);
        // If the tables have room to spare, the WAL has none.
        if (primary.writeErrors === errorsBefore) await primary.query("SELECT pg_switch_wal()").catch(() => {});
        return primary.writeErrors > errorsBefore;
      });
      await sleep(random.between(500, 2_000));
      await primary.disk.free();
      // It may have given up, or be about to.
      await until("Postgres to come back", async () => {
        if (primary.port === undefined) await primary.start();
        return primary.query("CHECKPOINT").then(Boolean, () => false);
      });
    },
  },
];

function restartOf(part: "nats" | "redis", name: string): Fault {
  return {
    name: `${name} restarts empty`,
    part,
    async strike({ cluster, random }) {
      await cluster[part].kill();
      await sleep(random.between(200, 2_000));
      await cluster[part].start();
    },
  };
}

function linkFault(kind: "cut" | "delayed" | "stalled" | "dropped"): Fault {
  return {
    name: `links ${kind}`,
    part: "any",
    async strike({ cluster, random, note }) {
      const { network } = cluster;
      const party = random.pick([...DATA_PATH.map((service) => cluster.oldest(service).name), "server", "clients"]);
      const choices: Record<string, Link[]> =
        party === "server"
          ? { "to Postgres": network.to("postgres"), "to NATS": network.to("nats"), "to Redis": network.to("redis") }
          : {
              [`from ${party}`]: network.from(party),
              [`from and to ${party}`]: [...network.from(party), ...network.to(party)],
              ...(network.to(party).length > 0 && { [`to ${party}`]: network.to(party) }),
            };
      const [which, links] = random.pick(Object.entries(choices));
      const condition = kind === "delayed" ? { kind, byMs: random.between(20, 400) } : { kind };
      const forMs = kind === "delayed" ? 2_000 : random.between(...OUTAGE_MS);
      note(`the links ${which} are ${kind} for ${forMs} ms`);
      await during(links, condition, () => sleep(forMs));
    },
  };
}

const SCALING: Fault = {
  name: "scaling to 3, 1 and back",
  part: "any",
  targetMs: STOP_TARGET_MS,
  async strike({ cluster, random, flowing, note }) {
    const service = random.pick(DATA_PATH);
    note(`${service} is scaled`);
    for (const count of [3, 1, cluster.serving(service).length]) {
      await cluster.scale(service, count);
      await flowing();
    }
  },
};

const OF_ONE_PART: readonly Fault[] = [
  ...SERVICE_NAMES.flatMap(faultsOf),
  STALLED_OWNER,
  ...POSTGRES,
  restartOf("nats", "NATS"),
  restartOf("redis", "Redis"),
];

const TWO_AT_ONCE: Fault = {
  name: "two at once",
  part: "any",
  async strike(scene) {
    const { random, note } = scene;
    // A stop in good order is not to be had while storage is away.
    const candidates = OF_ONE_PART.filter(
      ({ part, targetMs, fillsDisk }) =>
        part !== "admin" && part !== "scheduler" && targetMs !== STOP_TARGET_MS && !fillsDisk,
    ).filter((fault) => fault !== STALLED_OWNER);
    const first = random.pick(candidates);
    const second = random.pick(candidates.filter(({ part }) => part !== first.part));
    const laterMs = random.between(0, 1_000);
    note(`${first.name}, and ${laterMs} ms later ${second.name}`);
    await Promise.all([first.strike(scene), sleep(laterMs).then(() => second.strike(scene))]);
  },
};

export const FAULTS: readonly Fault[] = [
  ...OF_ONE_PART,
  ...(["cut", "delayed", "stalled", "dropped"] as const).map(linkFault),
  SCALING,
  TWO_AT_ONCE,
];

export function faultNamed(name: string): Fault {
  const fault = FAULTS.find((each) => each.name === name);
  if (fault !== undefined) return fault;
  throw new Error(`there is no fault "${name}", only: ${FAULTS.map((each) => each.name).join("; ")}`);
}

async function during(links: readonly Link[], condition: Condition, task: () => Promise<unknown>): Promise<void> {
  for (const link of links) link.set(condition);
  await task();
  for (const link of links) link.set(SOUND);
}

/** Stalls the links just before one of them would pass on this text. */
async function stallAt(text: string, links: readonly Link[]): Promise<void> {
  const seen = deferred();
  const watcher = (chunk: Buffer): void => {
    if (!chunk.includes(text)) return;
    for (const link of links) link.set({ kind: "stalled" });
    seen.resolve();
  };
  const watches = links.map((link) => link.watch(watcher));
  await seen.promise;
  for (const stop of watches) stop();
}
