import { expect, test } from "vitest";
import { SERVICE_NAMES } from "../../../lib/service/service-names.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { managed, managementClient } from "../../support/management-client.ts";
import { sparePort } from "../../support/spare-port.ts";
import { subscriber } from "../queues/cast.ts";

const PATIENCE = { timeout: 30_000 };

export function kindTests(broker: TestBroker): void {
  const api = () => adminApi(broker.ready.admin);
  const at = (kind: string, id: string) => `${kind}/${encodeURIComponent(id)}`;
  const attributesOf = async (object: string) => (await api().get(`/${object}`)).attributes;
  const set = (object: string, name: string, value: unknown) =>
    api().call("PUT", `/${object}/attributes/${name}`, { value });

  test("every service is an instance, and one that runs cannot be forgotten", async () => {
    const listed = async () => (await api().get("/instance?attributes=service,health,residentMem")).objects;
    const expected = SERVICE_NAMES.toSorted().map((service) => ({
      attributes: { service, health: "up", residentMem: expect.any(Number) },
    }));
    await expect.poll(listed, PATIENCE).toMatchObject(expected);
    const [{ id }] = await listed();
    await expect(api().invoke(`instance/${id}`, "forget")).rejects.toThrow("is disabled");
  });

  test("a subscription shows its selector, filters and options, and can be ended", async () => {
    const { client, session, topic, publish, handled } = await subscriber(broker);
    const filters = [{ sql92: "depth > 3" }];
    await client.subscribe({ wildcard: `${topic}.#`, id: "a/b", filters, noLocal: true }, () => {});
    const { objects } = await api().get(`/subscription?prefix=${session}/&attributes=selectorType`);
    expect(objects).toEqual([
      { id: `${session}/a/b`, attributes: { selectorType: "wildcard" } },
      { id: `${session}/mine`, attributes: { selectorType: "topic" } },
    ]);
    expect(await attributesOf(at("subscription", `${session}/a/b`))).toEqual({
      session,
      selectorType: "wildcard",
      selector: `${topic}.#`,
      filters: ["sql92: depth > 3"],
      options: ["noLocal"],
    });

    await api().invoke(at("subscription", `${session}/mine`), "unsubscribe");
    await publish(["unheard"]);
    expect(await attributesOf(at("queue", `session/${session}`))).toMatchObject({ numOfEntries: 0 });
    expect(handled.items).toEqual([]);
    for (const id of [`${session}/mine`, `${session}/a`, session, "nobody/1/x"]) {
      expect(await api().call("GET", `/${at("subscription", id)}`)).toMatchObject({ status: 404 });
    }
  });

  test("a session's queue, a user's and a history are queues, which can be cleared", async () => {
    const { client, session, topic, publish } = await subscriber(broker, { delivery: { paused: true } });
    const absent = unique("absent");
    await publish(["a", "b"]);
    await client.publish({ topic: unique("note"), content: "c", destinations: [{ name: absent, forceQueuing: true }] });
    expect(await attributesOf(at("queue", `session/${session}`))).toMatchObject({
      durable: true,
      maxNumOfEntries: 1_000_000,
      oldest: expect.stringMatching(/Z$/),
      reason: "paused",
      explanation: "The session itself is set to paused.",
    });
    const sizes = { [`session/${session}`]: 2, [`session/${absent}/0`]: 1, [`topic/${topic}`]: 2 };
    for (const [id, numOfEntries] of Object.entries(sizes)) {
      const { objects } = await api().get(`/queue?prefix=${id}&attributes=numOfEntries`);
      expect(objects).toEqual([{ id, attributes: { numOfEntries } }]);
      expect(await api().invoke(at("queue", id), "clear")).toBe(numOfEntries);
    }
    expect(await attributesOf(at("queue", `session/${session}`))).toMatchObject({ numOfEntries: 0, numOfBytes: 0 });
    for (const id of ["session/nobody/1", "topic/none", "other"]) {
      expect(await api().call("GET", `/${at("queue", id)}`)).toMatchObject({ status: 404 });
    }
  });

  test("rules are checked, take effect, and can be reset", async () => {
    const [name, line] = [`Priority,${unique("thin")}`, unique("line")];
    const rules = at("rules", name);
    const text = JSON.stringify({ rules: [{ topic: line, status: "64k", actions: { "0-6": "queue" } }] });
    expect(await set(rules, "text", "{")).toMatchObject({ status: 400 });
    expect(await api().get(`/${rules}`)).toMatchObject({ attributes: { text: null }, disabled: ["reset"] });
    await set(rules, "text", text);
    expect((await api().get("/rules?attributes=text,origin")).objects).toContainEqual({
      id: name,
      attributes: { text, origin: "stored" },
    });

    const { client, session, publish, handled } = await subscriber(broker, { delivery: { plugins: [name] } });
    await client.publish({ topic: line, content: "64k" });
    const read = () => attributesOf(at("session", session));
    await expect.poll(read, PATIENCE).toMatchObject({ heldPriorities: "0,1,2,3,4,5,6" });
    await publish(["chart"], { priority: 3 });
    expect(await read()).toMatchObject({ reason: "held", cbQueueNumMsgs: 1 });
    await api().invoke(rules, "reset");
    expect(await handled.atLeast(1)).toMatchObject([{ text: "chart" }]);
  });

  test("the run level goes to standby and back", async () => {
    await api().invoke("runlevel/-", "standby");
    try {
      expect(await attributesOf("runlevel/-")).toEqual({ level: 3, levelName: "STANDBY" });
      expect(await api().get("/node/-/attributes/runlevel")).toEqual({ value: 3 });
    } finally {
      await api().invoke("runlevel/-", "run");
    }
    expect(await attributesOf("runlevel/-")).toEqual({ level: 9, levelName: "RUNNING" });
  });

  test("the admin port stops, starts and moves, but not to a port that is taken", async () => {
    const [{ id }] = (await api().get("/adaptor")).objects;
    const name = `blastermq:type=adaptor,name=${id}`;
    const home = Number(new URL(broker.ready.admin).port);
    const { call } = managementClient(broker.address);
    const moveTo = (port: number) => call("setAttribute", { name, attribute: "Port", value: managed("integer", port) });
    const isOpen = (port: number) =>
      adminApi(`http://127.0.0.1:${port}`)
        .get("")
        .then(Boolean, () => false);

    await api().invoke(`adaptor/${id}`, "stopService");
    await expect.poll(() => isOpen(home), PATIENCE).toBe(false);
    expect(Object.fromEntries((await call("getObject", { name })).object.attributes)).toMatchObject({
      State: managed("text", "OFFLINE"),
      RestartTime: managed("timeMs", expect.any(Number)),
    });
    await call("invoke", { name, operation: "startService" });
    expect(await attributesOf(`adaptor/${id}`)).toMatchObject({ Port: home, Active: true, ObjectName: name });

    await expect(moveTo(Number(broker.address.split(":")[1]))).rejects.toThrow(`stays at ${home}`);
    const elsewhere = await sparePort();
    await moveTo(elsewhere);
    expect([await isOpen(home), await isOpen(elsewhere)]).toEqual([false, true]);
    await moveTo(home);

    await api().invoke(`adaptor/${id}`, "stopService", { seconds: 1 });
    await expect.poll(() => isOpen(home), PATIENCE).toBe(true);
  });

  test("an object in a page reads as it does alone", async () => {
    const { user, topic, publish } = await subscriber(broker, { delivery: { paused: true } });
    await broker.connect({ session: `${user}/2` });
    await publish(["a"]);
    const prefixes = { user, session: user, subscription: user, topic, queue: `session/${user}` };
    for (const [kind, prefix] of Object.entries(prefixes)) {
      const [first] = (await api().get(`/${kind}?prefix=${prefix}`)).objects;
      const { uptime: _, ...alone } = await attributesOf(at(kind, first.id));
      const { objects } = await api().get(`/${kind}?prefix=${prefix}&attributes=${Object.keys(alone)}`);
      expect(objects[0].attributes).toEqual(alone);
    }
  });
}
