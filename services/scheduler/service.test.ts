import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { JobKinds } from "../../lib/schedule/job-kinds.ts";
import { JobStore } from "../../lib/schedule/job-store.ts";
import { ALL_SHARDS, leaseOfShard } from "../../lib/shards/shard.ts";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { startTestStorage } from "../../test/support/storage.ts";
import { createSchedulerService } from "./service.ts";

const PATIENTLY = { timeout: 20_000 };
const minute = (count: number) => Date.parse("2030-01-01T00:00Z") + count * 60_000;

/** These jobs need nothing from dispatch but that it takes note of changes. */
const group = {
  members: [{ id: "one", address: "" }],
  leases: ALL_SHARDS.map((shard) => ({ name: leaseOfShard(shard), holder: "one" })),
};
const idleDispatch = { locateShards: async () => ({ group }), reloadControl: async () => ({}) };

async function rig(jobs: Record<string, string>) {
  const database = await createDatabase();
  onTestFinished(() => database[Symbol.asyncDispose]());
  const storage = await startTestStorage(database.url);
  onTestFinished(storage.stop);
  const clock = { time: minute(0), now: () => clock.time };
  const jobKinds = new JobKinds();
  const store = new JobStore({ storage: storage.port, clock } as never);

  async function startReplica(port = storage.port) {
    const dispatch = { any: idleDispatch, at: () => idleDispatch };
    const ports = { storage: port, dispatch, clock, log: pino({ level: "silent" }), jobKinds };
    const service = createSchedulerService(ports as never, { jobs, timeZone: "UTC", jobCatchUpMs: 600_000 });
    onTestFinished(service.stop);
    await service.start();
    return service;
  }

  async function outcomeAt(count: number, name: string) {
    clock.time = minute(count);
    const lastRun = async () => store.lastRun(await store.find(name));
    await expect.poll(lastRun, PATIENTLY).toMatchObject({ dueMs: minute(count), outcome: expect.anything() });
    return (await lastRun()).outcome;
  }
  return { storage, clock, jobKinds, startReplica, outcomeAt };
}

test("three replicas run a plugin's job once each time, also when the clock is put back", async () => {
  const { jobKinds, clock, startReplica, outcomeAt } = await rig({ count: "* * * * * Count a 'b c'" });
  const runs: number[] = [];
  const unload = jobKinds.add("Count", {
    run: ({ name, args, scheduledAt }) => `${name} ${args.join("+")} ${runs.push(scheduledAt.getTime())}`,
  });
  await Promise.all([startReplica(), startReplica(), startReplica()]);
  expect(await outcomeAt(1, "count")).toEqual({ $case: "succeeded", value: "count a+b c 1" });
  await outcomeAt(2, "count");

  let looks = 0;
  clock.now = () => (looks++ < 6 ? minute(1) : clock.time);
  await outcomeAt(3, "count");
  unload();
  expect(await outcomeAt(4, "count")).toMatchObject({ $case: "failed", value: expect.stringContaining("no plugin") });
  expect(runs).toEqual([minute(1), minute(2), minute(3)]);
});

test("a run whose claim was stored but not answered still happens, once", async () => {
  const { storage, jobKinds, startReplica, outcomeAt } = await rig({ count: "* * * * * Count" });
  let runs = 0;
  jobKinds.add("Count", { run: () => `${++runs}` });
  let answersToLose = 2;
  const write = async (request) => {
    const response = await storage.port.write(request);
    if (request.ticket && answersToLose-- > 0) throw new BrokerError("communication.timeout", "lost");
    return response;
  };
  await startReplica({ ...storage.port, write });
  expect(await outcomeAt(1, "count")).toEqual({ $case: "succeeded", value: "1" });
});

test("a job that hangs holds up neither the others nor the stop", async () => {
  const { jobKinds, startReplica, outcomeAt } = await rig({ a: "* * * * * Hang", b: "* * * * * Throw" });
  let signal: AbortSignal;
  jobKinds.add("Hang", { run: (context) => new Promise(() => (signal = context.signal)) });
  jobKinds.add("Throw", { run: () => Promise.reject(new Error("no paper")) });
  const replica = await startReplica();
  expect(await outcomeAt(1, "b")).toEqual({ $case: "failed", value: "no paper" });
  await replica.stop();
  expect(signal.aborted).toBe(true);
  expect(await outcomeAt(1, "a")).toEqual({ $case: "failed", value: "the scheduler was stopped during the run" });
});
