import { expect, onTestFinished, test, vi } from "vitest";
import { LocalBus } from "../bus/local-bus.ts";
import { Quota } from "./quota.ts";

function replicaOn(bus: LocalBus, settings: object = { maxTopicsPerUser: 3 }) {
  const quota = new Quota("topics", settings, bus);
  quota.start();
  onTestFinished(() => quota.stop());
  return quota;
}

test("replicas add up their counts, and tell a newcomer", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "setImmediate", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const bus = new LocalBus();
  const [first, second] = [replicaOn(bus), replicaOn(bus)];
  first.add("joe", 2);
  second.add("joe", 1);
  await vi.advanceTimersByTimeAsync(1);
  expect(first.refusalFor("joe").message).toBe("joe has 3 topics, and --max-topics-per-user is 3");
  expect(first.refusalFor("ann", 2)).toBeUndefined();

  const newcomer = replicaOn(bus);
  await vi.advanceTimersByTimeAsync(60_000);
  expect(newcomer.refusalFor("joe")).toMatchObject({ code: "resource.limit.topics" });
  second.add("joe", -1);
  await vi.advanceTimersByTimeAsync(1);
  expect(newcomer.refusalFor("joe")).toBeUndefined();
  expect(newcomer.refusalFor("joe", 1)).toBeDefined();
});

test("what a silent replica had stops counting", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "setImmediate", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const bus = new LocalBus();
  const [doomed, survivor] = [replicaOn(bus), replicaOn(bus)];
  doomed.add("joe", 3);
  await vi.advanceTimersByTimeAsync(1);
  doomed.stop();
  expect(survivor.refusalFor("joe")).toBeDefined();
  await vi.advanceTimersByTimeAsync(13_000);
  expect(survivor.refusalFor("joe")).toBeUndefined();
});

test.each([
  [{}, false],
  [{ htpasswd: "users" }, true],
  [{ jwtKeys: "keys.json" }, true],
  [{ htpasswd: "users", maxTopicsPerUser: 0 }, false],
])("with %j, a user with 100,000 topics is refused another: %s", (settings, refused) => {
  const quota = replicaOn(new LocalBus(), settings);
  quota.add("joe", 100_000);
  expect(quota.refusalFor("joe") !== undefined).toBe(refused);
});
