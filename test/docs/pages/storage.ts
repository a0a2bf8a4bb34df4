import { expect } from "vitest";
import { createDatabase } from "../../support/infrastructure.ts";
import type { Plan } from "../plan.ts";
import { createRole } from "../role.ts";

export default {
  async "FROM xbentries__counters"(stage) {
    await stage.queueFor("pager/1", "alarms", ["smoke", "fire", "flood"]);
    const queue = { queue: expect.stringContaining("pager"), entries: "3", bytes: expect.stringMatching(/^[1-9]/) };
    expect(await stage.sql(stage.broker.databaseUrl)).toContainEqual(queue);
  },

  async ON_ERROR_STOP(stage) {
    await using database = await createDatabase();
    await using role = await createRole(database.url);
    Object.assign(stage.env, { ADMIN_DATABASE_URL: database.url, BLASTERMQ_DATABASE_URL: role.url });
    stage.replace("TO broker", `TO ${role.name}`);
    await stage.runAll();
    await stage.run("blastermq start --no-db-admin");
    expect(await stage.run("blastermq pub alarms fire --persistent && blastermq get alarms")).toBe("fire\n");
    await stage.clear();
  },
} satisfies Plan;
