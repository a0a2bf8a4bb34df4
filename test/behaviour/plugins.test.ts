import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import type { ConnectOptions } from "../../lib/client/index.ts";
import { QueueStorageServiceDefinition } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { PortClient } from "../../lib/rpc/port-client.ts";
import { describeShapes, startBroker, type TestBroker, unique } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector, texts } from "../support/collector.ts";
import { SocketClient } from "../support/socket-client.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const EXAMPLES = join(CHECKOUT, "docs/examples");
const FIXTURES = join(CHECKOUT, "test/behaviour/plugins");
const SAMPLE = readFileSync(join(EXAMPLES, "sensors-plugin.js"), "utf8");
const EVERY_HOOK = { module: join(FIXTURES, "every-hook.js"), attributes: { motto: "festina lente" } };
const PATIENCE = { timeout: 20_000 };

const FLAGS = [
  ["--plugins-file", join(EXAMPLES, "xmlBlasterPlugins.xml")],
  ["--plugins", JSON.stringify([EVERY_HOOK, join(FIXTURES, "absent.js")])],
  ["--htpasswd", join(FIXTURES, "htpasswd"), "--admin-users", "root"],
  ["--allow-dynamic-plugins"],
].flat();

function pluginMessage(id: string, content: string | Uint8Array, inside = "", create = true) {
  const xml = `<plugin id='${id}' create='${create}'>${inside}</plugin>`;
  return { topic: "__sys__RunlevelManager", content, properties: { "__plugin.xml": xml } };
}

function toolsFor(broker: TestBroker) {
  async function logIn(user: string, options: ConnectOptions = {}) {
    const client = await broker.connect({ user, password: "secret", maxSessions: 100, ...options });
    onTestFinished(() => client.close({ timeoutMs: 1_000 }));
    return client;
  }
  async function http(path: string, init?: RequestInit) {
    const headers = { Authorization: `Basic ${btoa("root:secret")}`, "Content-Type": "application/json" };
    const response = await fetch(new URL(`/api/v1/objects/${path}`, broker.ready.admin), { ...init, headers });
    return response.json() as Promise<Record<string, unknown>>;
  }
  async function gatewaysServing() {
    const prober = new PortClient(QueueStorageServiceDefinition, { default: 5_000 });
    return Promise.all(broker.gateways.map((address) => prober.isServing(address))).finally(() => prober.close());
  }
  return {
    logIn,
    http,
    gatewaysServing,
    read: async (kind: string, id: string, name: string) => (await http(`${kind}/${id}/attributes/${name}`)).value,
    setRunlevel: (value: number) =>
      http("node/-/attributes/runlevel", { method: "PUT", body: JSON.stringify({ value }) }),
  };
}

describeShapes(
  "plugins",
  (broker) => {
    const { logIn, http, read, setRunlevel, gatewaysServing } = toolsFor(broker);

    async function expectSampleAtWork(id: string, prefix: string) {
      const client = await logIn("joe", { server: broker.gateways.at(-1) });
      const topic = unique(prefix);
      const got = collector<{ text: string }>();
      await client.subscribe({ topic, filters: [{ plugin: { name: id, expression: "30" } }] }, got.add);
      await client.publish(["12", "31", "7", "40"].map((content) => ({ topic, content })));

      expect(texts(await got.atLeast(2))).toEqual(["31", "40"]);
      await expect(client.publish({ topic, content: "warm" })).rejects.toThrow(`${topic} takes only numbers`);
      expect((await client.request({ topic: `ping.${id}` })).text).toBe(prefix);
      expect(await read("plugin", id, "state")).toBe("running");
    }

    test("the sample loads by file", () => expectSampleAtWork("Sensors", "sensors."));

    test("a queue implementation holds the transient messages, and gives them back when its plugin goes", async () => {
      await using folder = await temporaryFolder();
      const root = await logIn("root");
      const [source, topic] = [readFileSync(join(FIXTURES, "file-queue.js")), unique("topic")];
      await expect(logIn("joe", { queueImplementation: "Files" })).rejects.toThrow('queue implementation "Files"');
      await root.publish(pluginMessage("Files", source, `<attribute id='folder'>${folder.path}</attribute>`));
      const joe = await logIn("joe", { queueImplementation: "Files", durable: true, session: "joe/77" });
      const got = collector<{ text: string }>();
      await joe.subscribe({ topic }, got.add);
      await root.publish({ topic, content: "0" });
      await got.atLeast(1);
      await joe.pause();
      await root.publish(["1", "2", "3"].map((content) => ({ topic, content, persistent: content === "2" })));
      await expect.poll(() => readdirSync(folder.path).length, PATIENCE).toBe(2);

      await root.publish(pluginMessage("Files", "", "", false));
      expect(readdirSync(folder.path)).toEqual([]);
      await joe.resume();
      expect(texts(await got.atLeast(4))).toEqual(["0", "1", "2", "3"]);
      await joe.disconnect();
    });

    test("the sample loads by message, and all that it added goes with it", async () => {
      const root = await logIn("root");
      await root.publish(pluginMessage("Gauges", SAMPLE, "<attribute id='prefix'>gauges.</attribute>"));
      await expectSampleAtWork("Gauges", "gauges.");

      await root.publish(pluginMessage("Gauges", "", "", false));
      await root.publish({ topic: "gauges.oil", content: "warm" });
      await expect(root.get({ topic: "gauges.oil", filters: [{ plugin: { name: "Gauges" } }] })).rejects.toThrow(
        'no running plugin has the filter "Gauges"',
      );
      expect(await read("node", "-", "clients")).not.toContain("plugin.Gauges");
    });

    test("a plugin's client carries a burst both ways, in order", async () => {
      const source = `
        export const init = (context) => context.addClient(async (client) => {
          const topic = "burst." + process.pid;
          let next = 0;
          await client.subscribe({ topic }, ({ text }) => {
            if (Number(text) === next && ++next === 3000) context.log.info("the burst has arrived");
          });
          await client.publish(Array.from({ length: 3000 }, (_, at) => ({ topic, content: String(at) })));
        }, { queue: { maxEntries: 3000 } })`;
      const root = await logIn("root");
      await root.publish(pluginMessage("Burst", source));

      await expect.poll(() => broker.log, PATIENCE).toContain("the burst has arrived");
      await root.publish(pluginMessage("Burst", "", "", false));
    });

    test("a message loads nothing unless it is an administrator's, and well formed", async () => {
      const [joe, root] = [await logIn("joe"), await logIn("root")];
      await expect(joe.publish(pluginMessage("Mine", SAMPLE))).rejects.toThrow("only an administrator");
      await expect(root.publish(pluginMessage("Sensors", SAMPLE))).rejects.toThrow("is in the configuration");
      await expect(root.publish(pluginMessage("Jar", "PK\x03\x04\x14\0"))).rejects.toThrow("an archive");
      await expect(root.publish({ topic: "__sys__RunlevelManager" })).rejects.toThrow("__plugin.xml");
      await expect(root.publish(pluginMessage("Odd", "export const a = 1"))).rejects.toThrow("no function init");
      await expect(root.publish(pluginMessage("Odd", "import 'nowhere'"))).rejects.toThrow(/nowhere.*its source/);
    });

    test("a plugin's filter is chosen by name on the command line and in xmlBlaster's QoS", async () => {
      const topic = unique("sensors.");
      await (await logIn("joe")).publish({ topic, content: "20" });
      const env = { BLASTERMQ_USER: "joe", BLASTERMQ_PASSWORD: "secret" };
      const cli = (filter: string) =>
        broker.cli(["get", topic, "--filter-plugin", filter, "--server", broker.address], { env });
      using socket = await SocketClient.open(broker.ready.socket);
      const login = "<securityService type='htpasswd'><user>joe</user><passwd>secret</passwd></securityService>";
      const { secret } = await socket.connect(`<qos>${login}</qos>`);
      const get = (least: number) =>
        socket.call("get", secret, {
          key: `<key oid='${topic}'/>`,
          qos: `<qos><filter type='Sensors'>${least}</filter></qos>`,
        });

      expect([(await get(20)).length, (await get(21)).length]).toEqual([1, 0]);
      const [passed, refused] = await Promise.all([cli("Sensors=20"), cli("Sensors=warm")]);
      expect(passed.stdout).toBe("20\n");
      expect(refused.stderr).toContain("give the lowest reading");
    });

    test("a publish filter changes messages, and a dispatch plugin judges them", async () => {
      const [topic, other] = [unique("shout"), unique("talk")];
      const client = await logIn("joe", { session: "joe/7", delivery: { plugins: ["Polite"] } });
      const got = collector<{ text: string }>();
      for (const each of [topic, other]) await client.subscribe({ topic: each }, got.add);
      await client.publish({ topic, content: "fire", properties: { room: 4 } });
      await client.publish(["rude", "kind"].map((content) => ({ topic: other, content })));

      expect(await got.atLeast(2)).toMatchObject([
        { text: "FIRE", priority: 8, properties: { room: 4, by: "joe/7" } },
        { text: "kind" },
      ]);
    });

    test("a publish filter that answers with a promise lets nothing through", async () => {
      const root = await logIn("root");
      await root.publish(pluginMessage("Slow", "export const init = (c) => c.addPublishFilter(async () => {})"));
      await expect(root.publish({ topic: unique("news") })).rejects.toThrow("must answer at once");
      await root.publish(pluginMessage("Slow", "", "", false));
    });

    test("a filter that throws makes a dead letter, and the publish succeeds", async () => {
      const root = await logIn("root");
      const topic = unique("fragile");
      const dead = collector<{ text: string }>();
      await root.subscribe({ topic: "__sys__deadMessage" }, dead.add);
      await root.subscribe({ topic, filters: [{ plugin: { name: "Fragile" } }] }, () => {});
      await root.publish({ topic, content: "not JSON" });

      expect(texts(await dead.atLeast(1))).toEqual(["not JSON"]);
    });

    test("an authenticator grants rights, refuses, or leaves it to the file", async () => {
      const open = { password: "open sesame" };
      const [reader, chief] = [await logIn("reader", open), await logIn("chief", open)];

      await expect(reader.publish({ topic: "news" })).rejects.toThrow("may not publish");
      expect(texts(await chief.get({ topic: "__cmd:?runlevel" }))).toEqual(["9"]);
      await expect(logIn("banned", open)).rejects.toThrow("password is wrong");
      await expect(logIn("plugin.Sensors", { password: "" })).rejects.toThrow("the broker's own");
      await expect(logIn("unlucky")).rejects.toMatchObject({ retryable: true });
    });

    test("a managed object answers commands and HTTP, and a kind of job checks its lines", async () => {
      const root = await logIn("root");
      const topic = unique("motto");
      const addJob = (line: string) => root.get({ topic: `__cmd:scheduler/?addScheduler=${topic}&${line}` });

      expect(await read("Motto", "-", "text")).toBe("festina lente");
      await root.get({ topic: `__cmd:object/Motto/?announce=${topic}` });
      expect(await root.get({ topic })).toMatchObject([
        { text: "festina lente", sender: expect.stringContaining("plugin.every-hook/") },
      ]);
      await expect(addJob("0 0 1 1 * greet")).rejects.toThrow("greet takes one topic");
      expect(texts(await addJob("0 0 1 1 * greet news"))).toEqual([`${topic} scheduled`]);
    });

    test("a plugin that is missing, or throws anywhere, does not stop the broker", async () => {
      const root = await logIn("root");
      const early = "export function init(c) { c.addPublishFilter(() => false); throw new Error('in init') }";
      const late = `
        export function init() {
          setTimeout(() => { throw new Error("from a timer") });
          setTimeout(() => Promise.reject("from a promise"));
          setTimeout(() => { throw Object.assign(Object.create(null), { not: "even an error" }) });
        }
        export function shutdown() { throw new Error("in shutdown") }`;
      await expect(root.publish(pluginMessage("Faulty", early))).rejects.toThrow("did not start: in init");
      await root.publish({ topic: unique("unfiltered") });
      await root.publish(pluginMessage("Faulty", late));
      for (const fault of ["from a timer", "from a promise", "even an error"]) await broker.process.logged(fault);
      await root.publish(pluginMessage("Faulty", "", "", false));

      await broker.process.logged("in shutdown");
      expect(broker.log).not.toContain("stopping at once");
      expect(await read("plugin", "absent", "state")).toBe("failed");
      expect(await read("plugin", "absent", "lastError")).toContain("absent.js");
    });

    test("standby turns clients away, stops plugins and deliveries, and loses nothing", async () => {
      const topic = unique("sensors.");
      const [root, subscriber] = [await logIn("root"), await logIn("joe", { session: "joe/8" })];
      const states = collector<{ kind: string; error?: { retryable: boolean } }>();
      const publisher = await logIn("joe", { onState: states.add });
      const got = collector<{ text: string }>();
      await subscriber.subscribe({ topic }, got.add);
      await subscriber.pause();
      await publisher.publish({ topic, content: "1" });

      await root.publish({ topic: "__cmd:?runlevel", content: "3" });
      await subscriber.resume();
      const published = publisher.publish({ topic, content: "2" });
      const refusal = (await states.until((all) => all.some(({ kind }) => kind === "offline"))).at(-1);
      expect(refusal.error).toMatchObject({ retryable: true, message: expect.stringContaining("run level 3") });
      await expect(logIn("joe")).rejects.toMatchObject({ code: "resource.temporaryUnavailable" });
      await expect(logIn("reader", { password: "open sesame" })).rejects.toMatchObject({ retryable: true });
      expect(await gatewaysServing()).not.toContain(true);
      await expect.poll(() => existsSync(broker.readyFile), PATIENCE).toBe(false);
      expect(await read("plugin", "Sensors", "state")).toBe("stopped");
      expect(await http("session/joe%2F8?attributes=cbQueueNumMsgs,stoppedBy")).toMatchObject({
        attributes: { cbQueueNumMsgs: 1, stoppedBy: "standby" },
      });
      expect(texts(await (await logIn("root")).get({ topic: "__cmd:?runlevel" }))).toEqual(["3"]);
      expect(got.items).toEqual([]);

      expect(await setRunlevel(9)).toEqual({});
      await published;
      expect(texts(await got.atLeast(2))).toEqual(["1", "2"]);
      expect(await gatewaysServing()).not.toContain(false);
      await expect.poll(() => existsSync(broker.readyFile), PATIENCE).toBe(true);
      await expectSampleAtWork("Sensors", "sensors.");
    });

    test("a restart ends standby, forgets what came by message, and keeps a durable subscription's filter", async () => {
      const topic = unique("sensors.");
      const session = { session: "joe/9", durable: true };
      const subscription = { topic, id: "high", filters: [{ plugin: { name: "Sensors", expression: "30" } }] };
      const before = await logIn("joe", session);
      await before.subscribe(subscription, () => {});
      await before.close();
      const root = await logIn("root");
      await root.publish(["10", "35"].map((content) => ({ topic, content, persistent: true })));
      await root.publish(pluginMessage("Passing", "export function init() {}"));
      await root.close();
      await setRunlevel(3);

      await broker.restart();
      await (await logIn("root")).publish(["20", "45"].map((content) => ({ topic, content, persistent: true })));
      const got = collector<{ text: string }>();
      await (await logIn("joe", session)).subscribe(subscription, got.add);

      expect(texts(await got.atLeast(2))).toEqual(["35", "45"]);
      expect(await read("plugin", "Passing", "state")).toBeUndefined();
    });

    if (broker.shape === "cluster")
      test("a replica that is replaced joins the others in standby", async () => {
        const root = await logIn("root");
        await root.publish(pluginMessage("Late", SAMPLE, "<attribute id='prefix'>late.</attribute>"));
        const { pid, address } = broker.ready.replicas.gateway.at(-1);
        await setRunlevel(3);

        process.kill(pid, "SIGTERM");
        await broker.process.logged("a process ended; starting another");
        const states = collector<{ kind: string }>();
        const successor = await logIn("root", { server: address, startOffline: true, onState: states.add });
        await states.until((all) => all.at(-1)?.kind === "online");
        expect(texts(await successor.get({ topic: "__cmd:?runlevel" }))).toEqual(["3"]);
        expect(await gatewaysServing()).not.toContain(true);

        await setRunlevel(9);
        await expectSampleAtWork("Late", "late.");
      });
  },
  { flags: FLAGS },
);

describe("plugins (standalone)", () => {
  test("by default none is loaded by message, and none may authenticate", async () => {
    await using broker = await startBroker({ flags: ["--plugins", EVERY_HOOK.module] });
    const client = await broker.connect();

    await expect(client.publish(pluginMessage("Sensors", SAMPLE))).rejects.toThrow("--allow-dynamic-plugins");
    expect(texts(await client.get({ topic: "__cmd:plugin/every-hook/?lastError" }))[0]).toContain("needs --htpasswd");
  });

  test("the broker does not start without a plugin that has onFail", async () => {
    const vital = { module: join(FIXTURES, "absent.js"), start: { onFail: "resource.configuration.pluginFailed" } };
    await expect(startBroker({ flags: ["--plugins", JSON.stringify([vital])] })).rejects.toThrow(
      "absent did not start",
    );
  });
});
