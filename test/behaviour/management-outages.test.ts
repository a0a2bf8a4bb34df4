import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { sharedBroker, startBroker, unique } from "../support/broker.ts";
import { createDatabase, describeWith } from "../support/infrastructure.ts";
import { managementClient } from "../support/management-client.ts";
import { startDatabaseProxy } from "../support/storage.ts";
import { api } from "./operator/port.ts";

const PATIENCE = { timeout: 60_000 };

describeWith(["nats-server", "redis-server"], "management with two replicas of each service", () => {
  const plugin = fileURLToPath(new URL("managed/plugin.js", import.meta.url));
  // The lease outlasts the stall below, so that no other replica takes over.
  const broker = sharedBroker({ shape: "cluster", flags: ["--plugins", plugin, "--lease-ms", "60000"] });
  const admins = () => broker.ready.replicas.admin.map(({ admin }) => adminApi(admin));

  async function openSessions(count: number) {
    const stem = unique("ship");
    const names = Array.from({ length: count }, (_, number) => `${stem}-${number}/1`).sort();
    await Promise.all(names.map((session) => broker.connect({ session })));
    return { stem, names };
  }

  test("pages that are merged from the replicas have each session once, in order", async () => {
    const { stem, names } = await openSessions(40);
    const ids = [];
    for (let after = "", turn = 0; after !== undefined; turn++) {
      const page = await admins()[turn % 2].get(`/session?prefix=${stem}&limit=7&after=${after}`);
      ids.push(...page.objects.map(({ id }) => id));
      after = page.next;
    }
    expect(ids).toEqual(names);
  });

  test("one admin replica reads the other's adaptor", async () => {
    const urls = async () =>
      (await admins()[0].get("/adaptor?attributes=Url")).objects.map(({ attributes }) => attributes.Url).sort();
    await expect.poll(urls, PATIENCE).toEqual(broker.ready.replicas.admin.map(({ admin }) => admin).sort());
  });

  test("a value that its policy stores reaches the other admin replica", async () => {
    const [one, other] = admins();
    const names = ["never", "onUnregister", "onUpdate", "onTimer", "noMoreOftenThan", "always"];
    for (const value of ["first", "second"]) {
      for (const name of names) await one.call("PUT", `/Boiler/-/attributes/${name}`, { value });
    }
    await expect
      .poll(async () => Object.values((await other.get(`/Boiler/-?attributes=${names}`)).attributes), PATIENCE)
      .toEqual(["initial", "initial", "second", "second", "second", "second"]);
  });

  test("a replica that stalls shows as unreachable, and the rest still answers", async () => {
    const { stem, names } = await openSessions(40);
    const [{ get }] = admins();
    const { pid } = broker.ready.replicas.dispatch[0];
    const { objects } = await get("/instance?attributes=pid");
    const { id } = objects.find(({ attributes }) => attributes.pid === pid);
    const { next } = await managementClient(broker.address).watch({ types: ["instance"], sourceId: id });

    process.kill(pid, "SIGSTOP");
    try {
      expect(await next()).toMatchObject({ type: "instance.unreachable", severity: 3 });
      const { attributes } = await get(`/instance/${id}`);
      expect(attributes).toMatchObject({ health: "unreachable", fault: expect.stringMatching(/./), cpu: null });

      const page = await get(`/session?prefix=${stem}&attributes=connectionState`);
      expect(page.missing).toMatchObject([{ reason: expect.stringContaining(`${id} does not answer`) }]);
      expect(page.objects.length).toBeGreaterThan(0);
      expect(page.objects.length).toBeLessThan(names.length);
      const { services } = await api(broker, "/overview");
      expect(services.find(({ service }) => service === "dispatch").health).toBe("degraded");
      expect(await broker.cli(["admin", "list", `session/${stem}*`])).toMatchObject({
        code: 1,
        stdout: page.objects.map((object) => `session/${object.id}\n`).join(""),
        stderr: expect.stringContaining("shards are missing"),
      });
    } finally {
      process.kill(pid, "SIGCONT");
    }
    expect(await next()).toMatchObject({ type: "instance.recovered" });
    await expect.poll(() => get(`/session?prefix=${stem}`), PATIENCE).toEqual({ objects: names.map((id) => ({ id })) });
  });
});

test("an outage of Postgres is told while it lasts, backlogs still show, and it is kept (standalone)", async () => {
  await using database = await createDatabase();
  await using proxy = await startDatabaseProxy(database.url);
  await using broker = await startBroker({ flags: ["--database-url", proxy.url] });
  const { get } = adminApi(broker.ready.admin);
  const client = await broker.connect({ session: "pager/1", durable: true, delivery: { paused: true } });
  await client.subscribe({ topic: "alarms" }, () => {});
  await client.publish({ topic: "alarms", content: "fire", persistent: true });
  const { next } = await managementClient(broker.address).watch({ types: ["storage"] });

  proxy.refuse();
  expect(await next()).toMatchObject({ type: "storage.outage", severity: 2, sourceId: "queue-storage" });
  await expect
    .poll(() => get("/instance/queue-storage/attributes/storageOutageSince"), PATIENCE)
    .toEqual({ value: expect.stringMatching(/Z$/) });
  expect(await api(broker, "/notifications?type=storage")).toMatchObject({
    notifications: [{ type: "storage.outage" }],
    missing: [{ what: "the stored notifications" }],
  });
  expect((await get("/session?attributes=cbQueueNumMsgs,reason")).objects).toEqual([
    { id: "pager/1", attributes: { cbQueueNumMsgs: 1, reason: "paused" } },
  ]);

  proxy.restore();
  expect(await next()).toMatchObject({ type: "storage.recovery" });
  await broker.restart();
  expect((await api(broker, "/notifications?type=storage")).notifications).toMatchObject([
    { type: "storage.recovery" },
    { type: "storage.outage" },
  ]);
});
