import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { describeShapes, startBroker } from "../support/broker.ts";
import { numbered } from "../support/collector.ts";
import { managementClient } from "../support/management-client.ts";
import { cliTests } from "./managed/cli.ts";
import { fieldTests } from "./managed/fields.ts";
import { grpcTests } from "./managed/grpc.ts";
import { kindTests } from "./managed/kinds.ts";
import { notificationTests } from "./managed/notifications.ts";
import { api, follow } from "./operator/port.ts";

const plugins = ["managed/plugin.js", "../../docs/examples/cache-plugin.js"];
const flags = ["--plugins", plugins.map((path) => fileURLToPath(new URL(path, import.meta.url))).join()];

describeShapes(
  "managed objects",
  (broker) => {
    fieldTests(broker);
    grpcTests(broker);
    notificationTests(broker);
    kindTests(broker);
    // The commands use only the admin port, which the others try in both shapes.
    if (broker.shape === "standalone") cliTests(broker);
  },
  { flags, replicas: 1 },
);

test("stored values outlast a stop or a crash as their policies say, and a stop ends a watch (standalone)", async () => {
  await using broker = await startBroker({ flags });
  const { call, get } = adminApi(broker.ready.admin);
  const names = ["onUpdate", "onUnregister", "never"];
  const setAll = (value) => Promise.all(names.map((name) => call("PUT", `/Boiler/-/attributes/${name}`, { value })));
  const readAll = async () => Object.values((await get(`/Boiler/-?attributes=${names}`)).attributes);

  await setAll("first");
  const { next } = await managementClient(broker.address).watch({ types: ["none"] });
  const ended = expect(next()).rejects.toMatchObject({ code: "resource.temporaryUnavailable" });
  await broker.restart();
  await ended;
  expect(await readAll()).toEqual(["first", "first", "initial"]);

  await setAll("second");
  await broker.kill();
  await broker.restart();
  expect(await readAll()).toEqual(["second", "first", "initial"]);
});

test("a flood of notifications is streamed whole, each once, and kept as a sample with its last (standalone)", async () => {
  await using broker = await startBroker({ flags });
  const { invoke } = adminApi(broker.ready.admin);
  const { next } = await managementClient(broker.address).watch({ sourceKind: "Boiler" });
  const events = await follow<{ id: string; message: string }>(broker, "/notifications/stream?kind=Boiler");
  const flood = numbered(300);
  await Promise.all(flood.map(() => invoke("Boiler/-", "overheat")));
  const ids = [];
  for (const _ of flood) ids.push((await next()).id);
  expect(new Set(ids).size).toBe(flood.length);

  const kept = async () => (await api(broker, "/notifications?kind=Boiler&limit=500")).notifications;
  await expect.poll(async () => (await kept())[0].id, { timeout: 30_000 }).toBe(ids.at(-1));
  const omitted = (await kept()).map(({ data }) => Number(data.omitted ?? 0));
  expect(omitted.length).toBeLessThan(flood.length);
  expect(omitted.reduce((sum, count) => sum + count, omitted.length)).toBe(flood.length);

  await invoke("Boiler/-", "drain");
  expect(await next()).toMatchObject({ message: "draining" });
  const isDraining = ({ message }) => message === "draining";
  const overHttp = await events.until((items) => items.some(isDraining));
  expect(overHttp.slice(0, overHttp.findIndex(isDraining)).map(({ id }) => id)).toEqual(ids);
});
