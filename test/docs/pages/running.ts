import { realpath } from "node:fs/promises";
import { expect } from "vitest";
import { createDatabase, startTestNats, startTestRedis } from "../../support/infrastructure.ts";
import { notRun, type Plan } from "../plan.ts";
import { createRole } from "../role.ts";

export default {
  async "BlasterMQ is ready"(stage) {
    stage.replace("/srv/broker", await realpath(stage.folder));
    await stage.runAll();
  },

  async "--no-db-admin"(stage) {
    await using database = await createDatabase();
    await using role = await createRole(database.url);
    Object.assign(stage.env, { ADMIN_URL: database.url, BROKER_URL: role.url });
    stage.replace("TO broker", `TO ${role.name}`);
    await stage.runAll();
    expect(await stage.run("blastermq pub alarms fire --persistent && blastermq get alarms")).toBe("fire\n");
    await stage.clear();
  },

  async "blastermq service gateway"(stage) {
    await using database = await createDatabase();
    await using _nats = await startTestNats({ port: await stage.ports.for(4222) });
    await using _redis = await startTestRedis({ port: await stage.ports.for(6379) });
    stage.replace("postgres://blastermq:secret@127.0.0.1/blastermq", "$TEST_DATABASE");
    stage.env.TEST_DATABASE = database.url;
    await stage.runAll();
    expect(await stage.run("blastermq pub alarms fire --persistent && blastermq get alarms")).toBe("fire\n");
    await stage.clear();
  },

  "--replicas 3": notRun("it makes 21 processes; the suites that run against a cluster use it with 1 or 2"),
} satisfies Plan;
