import { expect } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async clearCallbackQueue(stage) {
    await stage.queueFor("joe/1", "alarms", ["smoke", "fire"]);
    await stage.runAll();
  },

  async "<querySpec"(stage) {
    await stage.queueFor("joe/1", "alarms", ["one", "two", "three", "four"]);
    const get = `<get><key oid='__cmd:client/joe/1/?callbackQueueEntries'/>${stage.text}</get>`;
    await stage.write("read.xml", `<xmlBlaster><connect/>${get}<disconnect/></xmlBlaster>`);
    expect(await stage.run("blastermq script read.xml")).toMatch(/one.*two.*three/s);
    expect(await stage.run("blastermq get '__cmd:client/joe/1/?cbQueueNumMsgs'")).toBe("1\n");
  },

  async "operations/pause"(stage) {
    await stage.run("blastermq start");
    await stage.run("blastermq sub alarms --session joe/1 --durable --count 0");
    await stage.run("blastermq pub alarms smoke && blastermq pub alarms fire");
    await stage.runAll();
  },

  async "pause --list"(stage) {
    await stage.run("blastermq start");
    await stage.runAll();
  },
} satisfies Plan;
