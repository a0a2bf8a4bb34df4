import { join } from "node:path";
import { expect, onTestFailed, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import type { ClusterPlan } from "./cluster/cluster.ts";
import { Disk } from "./cluster/disk.ts";
import { faultNamed } from "./faults.ts";
import { keep, run } from "./run.ts";

const TIMEOUT_MS = 300_000;

/** As few processes as the faults need, and a short lease. The soak has all of them, and the default. */
const SMALL: ClusterPlan = {
  replicas: { gateway: 1, session: 1, dispatch: 1, "queue-storage": 1, admin: 1, scheduler: 0 },
  standby: false,
  settings: { leaseMs: 2_000 },
};

async function strike(name: string, cluster: ClusterPlan, faults: string[]) {
  const outcome = await run({ seed: 1, cluster, faults: faults.map(faultNamed), rate: 450, messages: 0 });
  onTestFailed(async () => {
    const folder = join(CHECKOUT, ".build", "failed-seeds", name);
    await keep(outcome, folder);
    console.error(`The history and the logs are in ${folder}`);
  });
  expect(outcome.failures).toEqual([]);
  return outcome;
}

if (process.platform === "linux") {
  describeWith(["nats-server", "redis-server"], "under faults", () => {
    test("a cluster loses nothing, stores nothing twice, and keeps order and pauses", {
      timeout: TIMEOUT_MS,
    }, async () => {
      const faults = [
        "stalled owner wakes",
        "Postgres crashes",
        "Redis restarts empty",
        "SIGKILL gateway",
        "NATS restarts empty",
        "Postgres fails over",
        ...((await Disk.canBeFilled()) ? ["Postgres's disk is full"] : []),
      ];
      const cluster = {
        ...SMALL,
        replicas: { ...SMALL.replicas, gateway: 2 },
        standby: true,
        settings: { ...SMALL.settings, queueCacheEntries: 200 },
      };
      const { violations, acknowledged, waits } = await strike("sound", cluster, faults);
      expect(violations.slice(0, 10)).toEqual([]);
      expect(waits).toHaveLength(faults.length);
      expect(acknowledged).toBeGreaterThan(1_000);
    });

    test.each([
      ["acknowledges-early", "lost"],
      ["unfenced", "stored twice"],
    ])("the checker catches the mutant %s, with messages %s", { timeout: TIMEOUT_MS }, async (mutant, kind) => {
      const preload = new URL(`mutants/${mutant}.js`, import.meta.url);
      const { violations } = await strike(mutant, { ...SMALL, preload }, ["stalled owner wakes"]);
      expect(new Set(violations.map((violation) => violation.kind))).toContain(kind);
    });
  });
}
