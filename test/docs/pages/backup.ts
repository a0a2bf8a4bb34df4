import { expect } from "vitest";
import { createDatabase } from "../../support/infrastructure.ts";
import { notRun, type Plan } from "../plan.ts";

export default {
  async "monday.backup --check"(stage) {
    stage.replace("/srv/", "");
    await stage.run("blastermq start --data-dir broker");
    await stage.run("blastermq pub alarms fire --persistent");
    // The first broker runs during the backup, and makes way for the second.
    await stage.runAll((line) => line.includes(" start ") && stage.clear());
    expect(await stage.run("blastermq get alarms")).toBe("fire\n");
  },

  async "| gzip"(stage) {
    await using database = await createDatabase();
    await stage.run("blastermq pub alarms fire --persistent");
    await stage.runAll((line) => {
      stage.env.BLASTERMQ_DATABASE_URL = line.includes("restore") ? database.url : stage.broker.databaseUrl;
    });
    await stage.run("blastermq start");
    expect(await stage.run("blastermq get alarms")).toBe("fire\n");
    await stage.clear();
  },

  async '--database-url "$DATABASE_URL"'(stage) {
    await using database = await createDatabase();
    stage.env.DATABASE_URL = database.url;
    stage.replace("/srv/", "");
    await stage.run("blastermq start --data-dir broker");
    await stage.run("blastermq pub alarms fire --persistent");
    await stage.clear();
    await stage.runAll();
    expect(await stage.run("blastermq get alarms")).toBe("fire\n");
    await stage.clear();
  },

  "friday.backup": notRun("it needs a backup from a later version"),
} satisfies Plan;
