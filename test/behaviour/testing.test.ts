import { join } from "node:path";
import { loadAdaptors, startBroker, startDatabase } from "blastermq/testing";
import pg from "pg";
import { expect, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";

const load = () => loadAdaptors({ root: join(CHECKOUT, "test/behaviour/adaptor/project") });

test("a throwaway broker takes settings, carries a message, and is gone afterwards", async () => {
  await using broker = await startBroker({ settings: { nodeId: "scratch" } });
  const client = await broker.connect();
  await client.publish({ topic: "alarms", content: "fire", persistent: true });
  expect(await client.get({ topic: "alarms" })).toMatchObject([{ text: "fire" }]);
  expect(await client.ping()).toEqual({ nodeId: "scratch" });

  await broker.stop();

  expect(client.state.kind).toBe("closed");
  await expect(fetch(broker.adminUrl)).rejects.toThrow();
});

test("a broker that cannot start says why", async () => {
  await expect(startBroker({ settings: { nodeID: "x" } })).rejects.toThrow("did you mean nodeId");
});

test("a fixture runs through the routing, and what it publishes is compared by its meaning", async () => {
  const adaptors = await load();

  const outcome = await adaptors.process(await adaptors.message("order"), { topic: "orders" });

  expect(outcome.adaptor).toBe("OrderAdaptor");
  outcome.assertPublished("orders-answers", '<invoice currency="EUR" order="07"></invoice>');
  outcome.assertPublished("orders-answers", '{"type": "invoice", "order": 7}');
  expect(() => outcome.assertPublished("orders-answers", '<invoice order="8"/>')).toThrow('order="7"');
  expect(() => outcome.assertPublished("elsewhere")).toThrow("nothing was published on elsewhere");
});

test("a template's variables stay text", async () => {
  const adaptors = await load();

  const { published } = await adaptors.process(await adaptors.message("stock", { counts: ["<5 & falling", 2] }));

  expect(published).toMatchObject([{ topic: "test-answers", text: "<5 & falling in stock" }]);
});

test("what an adaptor throws, or could not publish, fails the test", async () => {
  const adaptors = await load();
  await expect(adaptors.process('<order id="1" failures="1"/>')).rejects.toThrow("the ledger is locked");
  await expect(adaptors.process('{"type": "stock-count", "priority": 11}')).rejects.toThrow("priority");
  await expect(adaptors.message("absent")).rejects.toThrow("has no fixture absent");
});

test("tables are reset to their fixtures, and new ids follow those", async () => {
  const tables = await (await load()).fixtures.tables();
  await using database = await startDatabase();
  const client = new pg.Client(database.url);
  await client.connect();
  await client.query(`
    CREATE TABLE ports (id integer PRIMARY KEY);
    CREATE TABLE ships (id integer GENERATED ALWAYS AS IDENTITY, name text, port integer REFERENCES ports, cargo text[]);
    INSERT INTO ships (name) VALUES ('Stray')`);

  await database.reset({ ships: tables.ships, ports: tables.ports });

  await client.query("INSERT INTO ships (name) VALUES ('Egret')");
  const { rows } = await client.query("SELECT * FROM ships ORDER BY id").finally(() => client.end());
  expect(rows).toMatchObject([
    { id: 4, name: "Heron", port: 1, cargo: ["tar"] },
    { id: 5, name: "Egret" },
  ]);
});
