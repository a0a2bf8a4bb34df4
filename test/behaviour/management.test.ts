import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parseXml } from "../../lib/xml/parse.ts";
import { bareCalls } from "../support/bare-calls.ts";
import { describeShapes, unique } from "../support/broker.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const ILLEGAL = { code: "user.illegalArgument" };
const ENDED = { code: "user.security.authentication.accessDenied" };
const PATIENTLY = { timeout: 30_000 };

const folder = await temporaryFolder();
afterAll(() => folder[Symbol.asyncDispose]());
const properties = join(folder.path, "xmlBlaster.properties");
await writeFile(
  properties,
  `size = 7
  queue/history/maxEntries = \${size}
  session.maxSessions = 4
  session.maxSessions[heron] = 6
  JdbcStorage[postgres] = org.xmlBlaster.util.queue.jdbc.JdbcQueue,\\
    url=jdbc:postgresql://db.invalid/test,password=hunter2`,
);

const textOf = ({ content }) => Buffer.from(content).toString();

describeShapes(
  "management commands",
  (broker) => {
    async function administer() {
      const { call, connect } = bareCalls(broker.address);
      const admin = await connect(unique("admin"));
      const get = async (command: string, queueQuery?) => {
        const selector = { by: { $case: "topic", value: `__cmd:${command}` } };
        return (await call("get", admin.secret, { selector, queueQuery }))?.messages ?? [];
      };
      const texts = async (command: string, queueQuery?) => (await get(command, queueQuery)).map(textOf);
      const read = async (command: string) => (await texts(command))[0];
      const readAll = async (path: string, names: string[]) =>
        Object.fromEntries(await Promise.all(names.map(async (name) => [name, await read(`${path}?${name}`)])));
      return {
        ...admin,
        connect,
        get,
        texts,
        read,
        set: (command: string, content = "") => admin.publish(`__cmd:${command}`, content),
        expectValues: async (path: string, values: object) =>
          expect(await readAll(path, Object.keys(values))).toEqual(values),
      };
    }

    /** A session with these messages in its queue. */
    async function backlog(admin, ...contents: string[]) {
      const [user, topic] = [unique("joe"), unique("news/?a=b")];
      const session = await admin.connect(`${user}/1`, { queue: { maxEntries: 50 } });
      const { subscriptionId } = await session.subscribe(topic);
      for (const content of contents) await admin.publish(topic, content);
      return { ...session, user, topic, subscriptionId, path: `client/${user}/1/` };
    }

    test("describe the node, under the absolute command", async () => {
      const admin = await administer();
      const before = Number(await admin.read("?numPublish"));
      const joe = await backlog(admin, "a", "b");
      expect(await admin.get("?nodeId")).toMatchObject([{ topic: "__cmd:/node/heron/?nodeId" }]);
      await admin.expectValues("/node/heron/", {
        nodeId: "heron",
        runlevel: "9",
        version: expect.stringMatching(/^\d+\.\d+\.\d+/),
        freeMem: expect.stringMatching(/^\d{7,}$/),
        gc: expect.stringMatching(/^\d+$/),
        startupDate: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}$/),
        subscriptionList: expect.stringContaining(joe.subscriptionId),
      });
      const users = (await admin.read("?clientList")).split(",");
      expect(users).toContain(joe.user);
      expect(await admin.read("?numClients")).toBe(`${users.length}`);
      expect((await admin.read("?topics")).split("\n")).toContain(joe.topic);
      expect(Number(await admin.read("?numPublish"))).toBeGreaterThanOrEqual(before + 2);
    });

    test("follow a topic through its states, also in the dump", async () => {
      const admin = await administer();
      const joe = await backlog(admin);
      const path = `topic/${joe.topic}/`;
      await admin.expectValues(path, { stateStr: "UNCONFIGURED", numSubscribers: "1", subscribers: joe.name });
      await admin.publish(joe.topic, "a", { contentType: "text/csv" });
      await admin.publish(joe.topic, "b");
      await admin.expectValues(path, { numOfHistoryEntries: "2", contentMime: "text/csv", destroyDelay: "60000" });
      expect(await admin.texts(`${path}?historyQueueEntries`, { maxEntries: -1 })).toEqual(["a", "b"]);

      await admin.publish("<b>'&", "markup");
      const dump = await admin.read("?dump");
      expect(dump).toContain(`${joe.topic}' state='ALIVE'`);
      expect(dump).toContain(`<uniqueKey>${joe.topic}</uniqueKey>`);
      expect(dump).not.toContain(joe.secret);
      expect(parseXml(dump, "the dump").name).toBe("xmlBlaster");

      expect(await admin.read(`${path}?clearHistoryQueue`)).toBe("2");
      await joe.disconnect();
      await expect.poll(() => admin.read(`${path}?stateStr`), PATIENTLY).toBe("UNREFERENCED");
      await admin.read(`${path}?eraseTopic`);
      await expect(admin.read(`${path}?stateStr`)).rejects.toMatchObject(ILLEGAL);
    });

    test("show an erased topic in the dump while its messages are queued", async () => {
      const admin = await administer();
      const [behind, level, revived] = [await backlog(admin, "a"), await backlog(admin), await backlog(admin, "a")];
      await admin.publish(level.topic, "", { configureOnly: true });
      for (const { topic } of [behind, level, revived]) await admin.read(`topic/${topic}/?eraseTopic`);
      await admin.publish(revived.topic, "b");

      const dump = await admin.read("?dump");
      expect(dump).toContain(`${behind.topic}' state='SOFTERASED'`);
      expect(dump).not.toContain(level.topic);
      expect(dump).not.toContain(`${revived.topic}' state='SOFTERASED'`);

      await behind.disconnect();
      await expect.poll(() => admin.read("?dump"), PATIENTLY).not.toContain(behind.topic);
    });

    test("never show a topic whose destroy delay is over", async () => {
      const admin = await administer();
      for (let round = 0; round < 10; round++) {
        const topic = unique("fleeting");
        await admin.publish(topic, "", { volatile: true, topicSettings: { destroyDelayMs: 0 } });
        expect(await admin.read("?topics")).not.toContain(topic);
      }
    });

    test("show a session's backlog, and pause and resume it", async () => {
      const admin = await administer();
      const joe = await backlog(admin, "a", "b");
      await joe.publish(unique("other"), "x");
      await admin.set(`${joe.path}?dispatcherActive`, "false");
      await admin.expectValues(`client/${joe.user}/session/1/`, {
        connectionState: "POLLING",
        dispatcherActive: "false",
        cbQueueNumMsgs: "2",
        cbQueueMaxMsgs: "50",
        numPublish: "1",
        subscribedTopics: joe.topic,
      });

      const link = await joe.openLink();
      await admin.expectValues(joe.path, {
        connectionState: "ALIVE",
        numUpdate: "0",
        "dispatcherActive=true": "false",
      });
      await admin.set(`${joe.path}?dispatcherActive=true`, "ignored");
      await expect.poll(link.texts, PATIENTLY).toEqual(["a", "b"]);
      await admin.expectValues(joe.path, { numUpdate: "2" });
    });

    test("peek at, take from and clear a queue", async () => {
      const admin = await administer();
      const joe = await backlog(admin, "a", "b", "c", "d");
      const entries = `${joe.path}?callbackQueueEntries`;
      expect(await admin.get(entries)).toMatchObject([{ topic: joe.topic, sender: admin.name }]);
      expect(await admin.texts(entries, { maxEntries: 2, consume: true })).toEqual(["a", "b"]);
      expect(await admin.texts(entries, { maxEntries: -1, maxBytes: 1 })).toEqual(["c"]);
      expect(await admin.read(`${joe.path}?clearCallbackQueue`)).toBe("2");
      expect(await admin.texts(entries)).toEqual([]);
    });

    test("wait for a queue's entries", async () => {
      const admin = await administer();
      const joe = await backlog(admin, "a");
      const entries = `${joe.path}?callbackQueueEntries`;
      const waiting = admin.texts(entries, { maxEntries: 2, waitMs: -1, consume: true });
      expect(await admin.texts(entries, { maxEntries: 2, waitMs: 200 })).toEqual(["a"]);
      await admin.publish(joe.topic, "b");
      expect(await waiting).toEqual(["a", "b"]);
      await expect(admin.get(entries, { maxEntries: -1, waitMs: -1 })).rejects.toMatchObject(ILLEGAL);
    });

    test("limit and kill a user's sessions", async () => {
      const admin = await administer();
      const user = unique("joe");
      const path = `client/${user}/`;
      const [first, second] = [await admin.connect(`${user}/2`), await admin.connect(`${user}/10`)];
      await admin.expectValues(path, { sessionList: "2,10", numSessions: "2", maxSessions: "6" });
      expect(await admin.texts(`${path}?subjectQueueEntries`)).toEqual([]);
      await admin.set(`${path}?maxSessions=2`);
      await expect(admin.connect(`${user}/3`)).rejects.toMatchObject({ code: "user.configuration.maxSession" });

      await admin.read(`${path}2/?killSession`);
      await expect(first.refresh()).rejects.toMatchObject(ENDED);
      await second.refresh();
      await admin.set(`${path}?killClient`);
      await expect(second.refresh()).rejects.toMatchObject(ENDED);
      await expect(admin.read(`${path}?uptime`)).rejects.toMatchObject(ILLEGAL);
    });

    test("know a user for whom messages wait", async () => {
      const admin = await administer();
      const user = unique("absent");
      const path = `client/${user}/`;
      for (const name of [user, `${user}/1`, `${user}/2`]) {
        await admin.publish(unique("mail"), `for ${name}`, { destinations: [{ name, forceQueuing: true }] });
      }
      await admin.expectValues(path, { numSessions: "0", subjectQueueNumMsgs: "1", subjectQueueMaxMsgs: "1000" });
      await admin.expectValues(`${path}1/`, { connectionState: "UNDEF", cbQueueNumMsgs: "1" });
      expect(await admin.texts(`${path}?subjectQueueEntries`)).toEqual([`for ${user}`]);
      expect(await admin.read("?clientList")).toContain(user);

      await admin.read(`${path}1/?killSession`);
      await expect(admin.read(`${path}1/?uptime`)).rejects.toMatchObject(ILLEGAL);
      await admin.read(`${path}?killClient`);
      await expect(admin.read(`${path}?uptime`)).rejects.toMatchObject(ILLEGAL);
      expect(await admin.read("?clientList")).not.toContain(user);
    });

    test("read the settings that the properties gave, but no secret", async () => {
      const admin = await administer();
      await admin.expectValues("sysprop/", { "queue/history/maxEntries": "7", historySize: "7", insecure: "false" });
      await expect(admin.read("sysprop/?databaseUrl")).rejects.toMatchObject(ILLEGAL);
      await expect(admin.set("sysprop/?session.timeout=1")).rejects.toThrow("again with --session-timeout-ms");
      expect(await admin.read("sysprop/?JdbcStorage[postgres]")).toBeUndefined();
      expect(broker.log.match(/"ignored":.*?\],/g)).toEqual(['"ignored":["JdbcStorage[postgres]"],']);
      expect(broker.log).not.toContain("hunter2");
    });

    test("keep a free property for all replicas", async () => {
      const admin = await administer();
      const name = unique("rules/config[1]");
      await admin.set(`sysprop/?${name}`, "<a b='é'/>\n");
      // Replicas take turns.
      for (let turn = 0; turn < 2; turn++) expect(await admin.read(`sysprop/?${name}`)).toBe("<a b='é'/>\n");
      expect((await admin.read("?syspropList")).split(",")).toContain(name);
      await admin.set(`sysprop/?${name}`);
      expect(await admin.get(`sysprop/?${name}`)).toEqual([]);
    });

    test("refuse what does not exist or cannot be set", async () => {
      const admin = await administer();
      const { path, user } = await backlog(admin);
      const gets = ["?nodeID", "?constructor", "?exit=soon", "client/nobody/?uptime", "topic/none/?stateStr"];
      const sets = ["?uptime=3", `${path}?dispatcherActive=no`, `${path}?callbackQueueEntries`];
      const refusals = await Promise.allSettled([
        ...[...gets, `client/${user}/7/?uptime`, `client/${user}/0/?uptime`].map((command) => admin.get(command)),
        ...[...sets, `client/${user}/?maxSessions=0`].map((command) => admin.set(command)),
      ]);
      expect(refusals).toMatchObject(Array(11).fill({ reason: ILLEGAL }));
      expect(refusals[0].reason.message).toContain("did you mean nodeId?");
    });

    // Last, since it ends the broker.
    test("exit stops a standalone broker, and a cluster refuses it", async () => {
      const admin = await administer();
      if (broker.shape === "cluster") return expect(admin.read("?exit=3")).rejects.toThrow("a cluster cannot exit");
      expect(await admin.read("?exit=3")).toBe("heron is stopping");
      expect(await broker.process.outcome).toMatchObject({ code: 3 });
    });
  },
  { flags: ["-propertyFile", properties, "-cluster.node.id", "heron"] },
);
