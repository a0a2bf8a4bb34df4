import { expect, vi } from "vitest";
import type { Plan } from "../plan.ts";

export default {
  async "dead-letters show"(stage) {
    const [id] = await stage.deadLettersOf("printer/1", "orders", ["3 crates"]);
    await stage.deadLettersOf("printer/1", "labels", ["fragile"]);
    stage.replace("1772373909250000017", id);
    expect(await stage.runAll()).toEqual([
      expect.stringMatching(new RegExp(`^${id}\\s.*printer/1\\s+orders\\s+1\\s.*out of paper`, "m")),
      expect.stringContaining('"3 crates"'),
      expect.stringMatching(/\b1\b/),
      expect.stringMatching(/\b1\b/),
    ]);
  },

  async "client.deadLetters.list"(stage) {
    const [id] = await stage.deadLettersOf("printer/1", "orders", ["3 crates"]);
    const log = vi.fn();
    const outcome = await stage.evaluate({ client: await stage.connect(), console: { log } }, "{ resent, kept }");
    expect(outcome).toEqual({ resent: 1, kept: [] });
    expect(log.mock.calls).toEqual([[id, expect.stringContaining("out of paper"), "3 crates"]]);
  },

  async "queue browse"(stage) {
    await stage.queueFor("pager/1", "alarms", ["fire"]);
    const [id] = /\d{16}/.exec(await stage.run(stage.commands[0]));
    stage.replace("1772373909250000", id);
    expect(JSON.parse((await stage.runAll())[1])).toMatchObject({ message: { content: "fire" } });
    expect(await stage.run(stage.commands[1])).toBe("");
  },

  async "delayed list"(stage) {
    await (await stage.connect()).publish({ topic: "reminders", delayMs: 86_400_000 });
    const [id] = /\d{13}-\d+/.exec(await stage.run(stage.commands[0]));
    stage.replace("1772377509250-1772373909250000017", id);
    await stage.run(stage.commands[1]);
    expect(await stage.run(stage.commands[0])).not.toContain(id);
  },
} satisfies Plan;
