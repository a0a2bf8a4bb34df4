import { writeFile } from "node:fs/promises";
import { expect } from "vitest";
import { createDatabase } from "../../support/infrastructure.ts";
import type { Plan } from "../plan.ts";

export default {
  async '"nodeId": "heron"'(stage) {
    await using database = await createDatabase();
    stage.replace("postgres://blastermq:secret@db.example.com:5432/blastermq", database.url);
    await writeFile(stage.path("config.json"), stage.text);
    await stage.run("blastermq start --config config.json");
    expect(await stage.run("blastermq get '__cmd:/node/heron/sysprop/?maxSessions'")).toBe("50\n");
    await stage.clear();
  },

  async "-plugin/socket/port 7610"(stage) {
    await stage.write("xmlBlaster.properties", "cluster.node.id = egret");
    await stage.runAll();
    expect(stage.ready.socket).toBe(await stage.ports.address(7610));
    expect(await (await stage.connect()).ping()).toEqual({ nodeId: "heron" });
  },

  async "session.maxSessions[heron]"(stage) {
    await using database = await createDatabase();
    const { pathname, href } = new URL(database.url);
    stage.replace("postgres://blastermq:secret@db.example.com:5432", href.replace(pathname, ""));
    stage.replace("  blastermq\n", `  ${pathname.slice(1)}\n`);
    await writeFile(stage.path("xmlBlaster.properties"), stage.text);
    await stage.write("broker/users.htpasswd", "joe:");
    await stage.run("blastermq start --properties xmlBlaster.properties --admin-users joe");
    expect(await stage.run("blastermq get '__cmd:/node/heron/sysprop/?maxSessions' --user joe")).toBe("50\n");
    await expect(stage.connect()).rejects.toMatchObject({ code: "user.security.authentication.accessDenied" });
    await stage.clear();
  },
} satisfies Plan;
