import { expect } from "vitest";
import { texts } from "../../support/collector.ts";
import { createDatabase } from "../../support/infrastructure.ts";
import type { Plan } from "../plan.ts";
import { createRole } from "../role.ts";

const PUBLISH = "SELECT blastermq.publish('alarms', 'fire')";

export default {
  async "UPDATE orders"(stage) {
    const paid = await stage.listen({ topic: "orders.paid" });
    await stage.sql(stage.broker.databaseUrl, `CREATE TEMPORARY TABLE orders (id integer, state text); ${stage.text}`);
    expect(await paid.atLeast(1)).toMatchObject([{ text: '{"id": 42}', priority: 7 }]);
  },

  async "GRANT USAGE"(stage) {
    await using shop = await createRole(stage.broker.databaseUrl);
    const alarms = await stage.listen({ topic: "alarms" });
    await expect(stage.sql(shop.url, PUBLISH)).rejects.toThrow("permission denied");
    stage.replace("TO shop", `TO ${shop.name}`);
    await stage.sql(stage.broker.databaseUrl);
    await stage.sql(shop.url, PUBLISH);
    expect(texts(await alarms.atLeast(1))).toEqual(["fire"]);
  },

  async "'staged', 'parked'"(stage) {
    await using database = await createDatabase();
    stage.env.TEST_DATABASE = database.url;
    await stage.run('blastermq schema | psql "$TEST_DATABASE"');
    await stage.sql(database.url, PUBLISH);
    expect(await stage.sql(database.url)).toEqual([{ kind: "staged", count: "1" }]);
  },

  async xbentries__install_publish(stage) {
    await using database = await createDatabase();
    await using role = await createRole(database.url);
    await stage.sql(database.url, `GRANT CREATE ON SCHEMA public TO ${role.name}`);
    stage.env.BLASTERMQ_DATABASE_URL = role.url;
    await stage.run("blastermq start");
    const alarms = await stage.listen({ topic: "alarms" });
    await expect(stage.sql(role.url, PUBLISH)).rejects.toThrow("does not exist");
    stage.replace(" broker;", ` ${role.name};`);
    await stage.sql(database.url);
    await stage.sql(role.url, PUBLISH);
    expect(texts(await alarms.atLeast(1))).toEqual(["fire"]);
    await stage.clear();
  },

  async "postmaster.pid"(stage) {
    stage.env.DATA_DIR = "blastermq-data";
    await stage.run("blastermq start");
    const alarms = await stage.listen({ topic: "alarms" });
    await stage.runAll();
    expect(texts(await alarms.atLeast(1))).toEqual(["fire"]);
  },
} satisfies Plan;
