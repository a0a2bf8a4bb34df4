import { expect } from "vitest";
import type { Plan } from "../plan.ts";

const PNG = Buffer.from("89504e470d0a1a0a", "hex");

export default {
  async "tail -f app.log"(stage) {
    const updates = await stage.listen({ wildcard: "#" });
    await stage.write("page.png", PNG);
    await stage.write("app.log", "started\n");
    const [alarm, scan, follow] = stage.commands;
    await stage.run(alarm);
    await stage.run(scan);
    await stage.start(follow);
    expect(await updates.atLeast(3)).toMatchObject([
      { topic: "alarms", text: "fire", persistent: true, priority: 9 },
      { topic: "scans", contentType: "image/png", properties: { page: 1 } },
      { topic: "logs", text: "started" },
    ]);
  },

  async "# print what was missed"(stage) {
    const [subscribe, resume] = stage.commands;
    await stage.run(subscribe);
    await stage.run("blastermq pub alarms fire");
    expect(await (await stage.start(resume)).printed("fire\n")).toBe("fire\n");
  },

  async "--raw > page.png"(stage) {
    const client = await stage.connect();
    await client.publish({ topic: "scans", content: PNG });
    await client.publish(["smoke", "fire"].map((content) => ({ topic: "alarms", content })));
    expect(await stage.runAll()).toEqual(["smoke\nfire\n", "", "alarms\n"]);
    expect(await stage.read("page.png")).toEqual(PNG);
  },

  async "request prices"(stage) {
    const pricer = await stage.connect({ user: "pricer" });
    pricer.receiveAddressed((request) => pricer.reply(request, { content: `1.08 for ${request.text}` }));
    expect(await stage.runAll()).toEqual(["1.08 for EUR\n"]);
  },

  async "--on-overflow discardOldest"(stage) {
    await stage.queueFor("pager/1", "alarms", []);
    const [change, unsubscribe, end] = stage.commands;
    await stage.run(change);
    expect(await stage.run("blastermq get '__cmd:client/pager/1/?cbQueueMaxMsgs'")).toBe("500\n");
    expect(await stage.run(unsubscribe)).toBe("alarms\n");
    await stage.run(end);
    expect(await stage.run("blastermq get '__cmd:?clientList'")).not.toContain("pager");
  },

  async "admin list"(stage) {
    await stage.queueFor("ship-7/1", "alarms", ["smoke", "fire"]);
    await stage.run("blastermq admin set session/ship-7/1 dispatcherActive false");
    await stage.runAll();
  },
} satisfies Plan;
