import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { ManagementServiceDefinition } from "../../lib/generated/blastermq/v1/management.js";
import { adminApi } from "../support/admin-api.ts";
import { sharedBroker, unique } from "../support/broker.ts";
import { managed, managementClient } from "../support/management-client.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { FORBIDDEN } from "./queues/cast.ts";

const PASSWORD = "secret";
const PLUGIN_KEY = "key-of-the-plugin";

const folder = await temporaryFolder();
afterAll(() => folder[Symbol.asyncDispose]());
const [htpasswd, module] = [join(folder.path, "htpasswd"), join(folder.path, "quiet.mjs")];
const HASH = "abNANd1rDfiNc";
await writeFile(htpasswd, `root:${HASH}\njoe:${HASH}\nwatcher:${HASH}:!get("startsWith:payroll")\n`);
await writeFile(module, "export function init() {}");
const plugins = JSON.stringify([{ module, attributes: { key: PLUGIN_KEY } }]);
const flags = ["--htpasswd", htpasswd, "--admin-users", "root", "--viewer-users", "watcher", "--plugins", plugins];

const READS = [
  "/",
  "/status.html",
  "/monitor/none.html",
  "/metrics",
  ..."whoami descriptors query objects objects/node/- overview backlogs notifications notifications/stream windows"
    .split(" ")
    .concat("dead-letters", "queues/joe%2F1/entries", "topics/news/history", "topics/news/tail")
    .map((path) => `/api/v1/${path}`),
];

const CHANGES = [
  ["PUT", "/api/v1/objects/sysprop/flag/attributes/value"],
  ["POST", "/api/v1/objects/node/-/operations/gc"],
  ["POST", "/api/v1/queues/joe%2F1/remove"],
  ["POST", "/api/v1/dead-letters/resend"],
  ["POST", "/api/v1/dead-letters/purge"],
  ["POST", "/api/v1/topics/news/messages"],
];

const basic = (user: string, password = PASSWORD) => `Basic ${btoa(`${user}:${password}`)}`;

describe("access to management (standalone)", () => {
  const broker = sharedBroker({ flags });
  const as = (user: string) => adminApi(broker.ready.admin, { Authorization: basic(user) });
  const login = (user: string) => broker.connect({ user, password: PASSWORD });
  const read = async (user: string, path: string) =>
    (await fetch(broker.ready.admin + path, { headers: { Authorization: basic(user) } })).text();

  async function statusOf(method: string, path: string, headers: Record<string, string>) {
    const response = await fetch(broker.ready.admin + path, {
      method,
      headers: { "Content-Type": "application/json", ...headers },
      body: method === "GET" ? undefined : "{}",
    });
    await response.body.cancel();
    return response.status;
  }

  test.each(READS)("GET %s needs a viewer", async (path) => {
    expect(await statusOf("GET", path, {})).toBe(401);
    expect(await statusOf("GET", path, { Authorization: basic("joe") })).toBe(403);
    expect([401, 403]).not.toContain(await statusOf("GET", path, { Authorization: basic("watcher") }));
  });

  test.each(CHANGES)("%s %s needs an administrator on the broker's own page, and is no GET", async (method, path) => {
    const root = { Authorization: basic("root") };
    expect(await statusOf(method, path, {})).toBe(401);
    expect(await statusOf(method, path, { Authorization: basic("watcher") })).toBe(403);
    for (const foreign of [{ Origin: "http://other.invalid" }, { Origin: "null" }, { "Sec-Fetch-Site": "same-site" }]) {
      expect(await statusOf(method, path, { ...root, ...foreign })).toBe(403);
    }
    expect(await statusOf(method, path, { ...root, "Content-Type": "text/plain" })).toBe(415);
    expect([200, 400]).toContain(await statusOf(method, path, { ...root, Origin: broker.ready.admin }));
    if (method === "POST") expect(await statusOf("GET", path, root)).toBe(405);
  });

  test("every gRPC call needs a viewer", async () => {
    const unary = Object.keys(ManagementServiceDefinition.methods).filter((name) => name !== "watchNotifications");
    const refusals = [
      [undefined, { code: expect.stringContaining("user.security.authentication") }],
      [basic("joe"), FORBIDDEN],
    ] as const;
    for (const [authorization, refusal] of refusals) {
      const { call, watch } = managementClient(broker.address, authorization);
      for (const method of unary) await expect(call(method)).rejects.toMatchObject(refusal);
      await expect(watch()).rejects.toMatchObject(refusal);
    }
    const viewer = managementClient(broker.address, basic("watcher"));
    expect(await viewer.call("getCaller")).toEqual({ user: "watcher", role: "viewer" });
  });

  test("a viewer can set no attribute and run no changing operation, of any kind, by any way", async () => {
    const { call } = managementClient(broker.address, basic("watcher"));
    const client = await login("watcher");
    const { kinds } = await call("describe");
    for (const { name: kind, attributes, operations } of kinds) {
      const name = `blastermq:type=${kind},name=x`;
      const path = { node: "", user: "client/x/", session: "client/x/1/" }[kind] ?? `${kind}/x/`;
      for (const { name: operation } of operations.filter(({ impact }) => impact !== "read")) {
        await expect(call("invoke", { name, operation })).rejects.toMatchObject(FORBIDDEN);
        await expect(as("watcher").invoke(`${kind}/x`, operation)).rejects.toThrow("403");
        await expect(client.get({ topic: `__cmd:${path}?${operation}` })).rejects.toMatchObject(FORBIDDEN);
      }
      for (const { name: attribute } of attributes.filter(({ writable }) => writable)) {
        const value = managed("text", "1");
        await expect(call("setAttribute", { name, attribute, value })).rejects.toMatchObject(FORBIDDEN);
        const reply = await as("watcher").call("PUT", `/${kind}/x/attributes/${attribute}`, { value: 1 });
        expect(reply.status).toBe(403);
        const command = { topic: `__cmd:${path}?${attribute}`, content: "1" };
        await expect(client.publish(command)).rejects.toMatchObject(FORBIDDEN);
      }
    }
    expect(await client.get({ topic: "__cmd:runlevel/?level" })).toMatchObject([{ text: "9" }]);
  });

  test("a viewer sees no message that they could not get", async () => {
    const joe = await broker.connect({ session: "joe/5", password: PASSWORD, delivery: { paused: true } });
    await joe.subscribe({ topic: "payroll" }, () => {});
    await joe.publish({ topic: "payroll", content: "salaries" });
    const viewer = await login("watcher");
    for (const path of ["/api/v1/queues/joe%2F5/entries", "/api/v1/topics/payroll/history"]) {
      expect(await read("root", path)).toContain("salaries");
      expect(await read("watcher", path)).not.toContain("salaries");
    }
    for (const command of ["client/joe/5/?callbackQueueEntries", "/topic/payroll/?historyQueueEntries=1"]) {
      await expect(viewer.get({ topic: `__cmd:${command}` })).rejects.toMatchObject(FORBIDDEN);
    }
  });

  test("each way of changing is logged with who did it", async () => {
    const [http, grpc, command, topic] = ["http", "grpc", "command", "topic"].map(unique);
    await as("root").invoke("node/-", "pause", { pattern: http });
    const name = `blastermq:type=sysprop,name=${grpc}`;
    const value = managed("text", "1");
    await managementClient(broker.address, basic("root")).call("setAttribute", { name, attribute: "value", value });
    await (await login("root")).publish({ topic: `__cmd:sysprop/?${command}`, content: "1" });
    await fetch(`${broker.ready.admin}/api/v1/topics/${topic}/messages`, {
      method: "POST",
      headers: { Authorization: basic("root"), "Content-Type": "application/json" },
      body: JSON.stringify({ content: "x" }),
    });
    for (const subject of [http, grpc, command, topic]) {
      const line = new RegExp(`"caller":"root( at [^"]+|/-\\d+)".*${subject}.*"ran a management request"`);
      await broker.process.until(`log ${subject}`, () => line.test(broker.log));
    }
  });

  test("no secret is in any attribute, page, notification or line of the log", async () => {
    await login("joe");
    const texts = [];
    for (const { name, attributes } of JSON.parse(await read("root", "/api/v1/descriptors")).kinds) {
      texts.push(await read("root", `/api/v1/objects/${name}?attributes=${attributes.map((each) => each.name)}`));
    }
    for (const setting of ["databaseUrl", "plugins", "redisUrl"]) {
      const reply = await as("root").call("GET", `/sysprop/${setting}/attributes/value`);
      expect(reply.body.error.message).toContain("may hold a password");
    }
    for (const path of ["/status.html", "/api/v1/overview", "/api/v1/notifications"])
      texts.push(await read("root", path));
    const all = [...texts, broker.log].join("\n");
    expect(all).toContain(htpasswd);
    const { username, password } = new URL(broker.databaseUrl);
    for (const secret of [PLUGIN_KEY, HASH, basic("root"), `${username}:${password}`, `"${PASSWORD}"`]) {
      expect(all).not.toContain(secret);
    }
  });
});
