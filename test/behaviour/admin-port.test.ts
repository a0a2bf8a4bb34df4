import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { sharedBroker, startBroker } from "../support/broker.ts";
import { sparePort } from "../support/spare-port.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

describe("the admin port (standalone)", () => {
  const broker = sharedBroker({ flags: ["--node-id", "heron"] });
  const api = () => adminApi(broker.ready.admin);

  test("is announced, and lists the kinds and their objects by pages", async () => {
    const { get } = api();
    expect(broker.process.output.stdout).toContain(`admin     ${broker.ready.admin}`);
    expect((await get("")).kinds.map(({ name }) => name)).toEqual(expect.arrayContaining(["node", "session", "job"]));
    for (const session of ["c/1", "a/1", "b/1"]) await broker.connect({ session });
    expect(await get("/user?limit=2")).toEqual({ objects: [{ id: "a" }, { id: "b" }], next: "b" });
    expect(await get("/user?after=b&attributes=numSessions")).toEqual({
      objects: [{ id: "c", attributes: { numSessions: 1 } }],
    });
  });

  test("gets, sets and invokes with typed values, whatever an id holds", async () => {
    const { call, get, invoke } = api();
    const client = await broker.connect({ session: "joe/1" });
    expect((await get("/node/-")).attributes).toMatchObject({
      nodeId: "heron",
      clients: expect.arrayContaining(["joe"]),
      startupDate: expect.stringMatching(/^\d{4}-.*Z$/),
    });
    const active = "/session/joe%2F1/attributes/dispatcherActive";
    expect(await call("PUT", active, { value: false })).toMatchObject({ status: 200 });
    expect(await get(active)).toEqual({ value: false });
    expect(await invoke("session/joe%2F1", "clearCallbackQueue")).toBe(0);
    expect(await get("/sysprop/unset/attributes/value")).toEqual({ value: null });
    for (const topic of ["..", "a/?b=ü <&>"]) {
      await client.publish({ topic, content: "x" });
      expect(await get(`/topic/${encodeURIComponent(topic)}?attributes=`)).toMatchObject({ id: topic });
    }
    await broker.process.logged('"member":"dispatcherActive","values":{"oldValue":"true","newValue":"false"}');
  });

  const PAUSE = "/node/-/operations/pause";
  test.each([
    ["GET", "/constructor", undefined, 404, "there is no kind"],
    ["GET", "/node/-/other/x", undefined, 404, "there is no such route"],
    ["GET", "/user/nobody", undefined, 404, 'there is no user "nobody"'],
    ["GET", "/node/-/attributes/nodeID", undefined, 404, "did you mean nodeId?"],
    ["GET", "/topic/%ff", undefined, 400, "not percent-encoded"],
    ["GET", "/topic?limit=0", undefined, 400, "the limit must be"],
    ["GET", PAUSE, undefined, 405, "takes only POST"],
    ["GET", "/node/-/attributes/gc", undefined, 400, "is no attribute"],
    ["PUT", "/node/-/attributes/nodeId", { value: "x" }, 400, "read-only"],
    ["PUT", "/sysprop/x/attributes/value", {}, 400, "the value must be"],
    ["POST", PAUSE, "{", 400, "not JSON"],
    ["POST", PAUSE, { pattern: "x" }, 400, 'the body takes "arguments"'],
    ["POST", PAUSE, undefined, 400, "the pattern for pause is missing"],
    ["POST", PAUSE, { arguments: { name: "x" } }, 400, "it takes pattern"],
    ["POST", PAUSE, { arguments: { pattern: "a/*/b" } }, 400, "is not a pattern"],
    ["POST", "/node/-/operations/exit", { arguments: { status: 0.5 } }, 400, "must be a whole number"],
  ])("refuses %s %s %j", async (method, path, body, status, message) => {
    const error = { code: "user.illegalArgument", message: expect.stringContaining(message) };
    expect(await api().call(method, path, body)).toMatchObject({ status, body: { error } });
  });

  test("refuses a large body, a form, and the pages of other sites", async () => {
    const { call, get } = api();
    const statusWith = async (headers, pattern = "*") =>
      (await call("POST", PAUSE, { arguments: { pattern } }, headers)).status;
    expect(await statusWith({}, "x".repeat(2 ** 20))).toBe(413);
    expect(await statusWith({ "Content-Type": "text/plain" })).toBe(415);
    expect(await statusWith({ Origin: "http://other.invalid" })).toBe(403);
    expect(await statusWith({ Host: "other.invalid" })).toBe(403);
    expect(await get("/node/-/attributes/pauses")).toEqual({ value: [] });
  });

  test("the commands say what is wrong with their use, or with the address", async () => {
    const nobody = `127.0.0.1:${await sparePort()}`;
    const outcomes = await Promise.all([
      broker.cli(["pause"]),
      broker.cli(["schedule", "add", "name"]),
      broker.cli(["schedule", "list", "--admin", nobody]),
      broker.cli(["schedule", "list", "--admin", broker.ready.http]),
    ]);
    expect(outcomes.map(({ code, stderr }) => [code, stderr])).toEqual([
      [2, "blastermq: give either a pattern or --list\n"],
      [2, "blastermq: missing required argument 'line'\n"],
      [1, expect.stringContaining(`cannot reach an admin port at http://${nobody}`)],
      [1, expect.stringContaining("check --admin")],
    ]);
  });
});

test("with an htpasswd file, the admin port serves only administrators (standalone)", async () => {
  await using folder = await temporaryFolder();
  const htpasswd = join(folder.path, "htpasswd");
  const rights = {
    root: "",
    joe: "",
    getter: "get(__cmd:)",
    narrow: 'get("startsWith:__cmd:topic/")',
    barred: '!get("startsWith:__cmd:client/")',
  };
  // All have the password "secret".
  await writeFile(
    htpasswd,
    Object.entries(rights).map(([user, may]) => `${user}:abNANd1rDfiNc:${may}\n`),
  );
  await using broker = await startBroker({ flags: ["--htpasswd", htpasswd, "--admin-users", "root,barred"] });
  const as = (login: string) => adminApi(broker.ready.admin, { Authorization: `Basic ${btoa(login)}` });

  expect(await adminApi(broker.ready.admin).call("GET", "/node")).toMatchObject({
    status: 401,
    headers: { "www-authenticate": expect.stringMatching(/^Basic /) },
  });
  expect(await as("root:guess").call("GET", "/node")).toMatchObject({ status: 401 });
  for (const user of ["joe", "narrow", "barred"]) {
    expect(await as(`${user}:secret`).call("GET", "/node")).toMatchObject({ status: 403 });
  }
  const property = "/sysprop/x/attributes/value";
  expect(await as("getter:secret").call("GET", property)).toMatchObject({ status: 200 });
  expect(await as("getter:secret").call("PUT", property, { value: 1 })).toMatchObject({ status: 403 });
  expect(await broker.cli(["pause", "joe"])).toMatchObject({ code: 1, stderr: expect.stringContaining("--user") });
  expect(await broker.cli(["pause", "joe", "--user", "root", "--password", "secret"])).toMatchObject({ code: 0 });
  expect((await as("root:secret").get("/node/-?attributes=pauses,numClients")).attributes).toEqual({
    pauses: ["joe/*"],
    numClients: 0,
  });
});
