import { expect, test } from "vitest";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { by, enrol, FORBIDDEN, PASSWORD, PATIENTLY } from "./cast.ts";

const DEAD_MESSAGES = "__sys__deadMessage";

export function secrecy(broker: TestBroker): void {
  const login = async (rights = "", options = {}) =>
    bareCalls(broker.address).connect(`${await enrol(rights)}/1`, options, PASSWORD);

  test("no query reaches a topic that a deny list hides", async () => {
    const [{ call }, area] = [bareCalls(broker.address), unique("area")];
    const [boss, intern] = [await login(), await login(`!get(${area}.payroll),subscribe(${area}.payroll)`)];
    await boss.publish(`${area}.payroll`, "hidden", { domain: "office" });
    await boss.publish(`${area}.menu.monday`, "soup");
    const queries = [by("wildcard", `${area}.#`), by("xpath", "//key"), by("domain", "office")];
    for (const verb of ["get", "subscribe"] as const) {
      for (const query of queries) await expect(call(verb, intern.secret, query)).rejects.toMatchObject(FORBIDDEN);
    }
    const { messages } = await call("get", intern.secret, by("wildcard", `${area}.menu.*`));
    expect(messages).toMatchObject([{ topic: `${area}.menu.monday` }]);
  });

  test("a dead letter shows only to its receiver, to administrators and to who may read every topic", async () => {
    const [{ call, connect }, payroll] = [bareCalls(broker.address), unique("payroll")];
    const [clerk, auditor] = [await login("", { durable: true, queue: { maxEntries: 1 } }), await login()];
    const intern = await login(`!get(${payroll}),subscribe(${payroll})`);
    await auditor.subscribe(DEAD_MESSAGES);
    await expect(intern.subscribe(DEAD_MESSAGES)).rejects.toMatchObject(FORBIDDEN);
    await clerk.subscribe(payroll);
    for (const text of ["queued", "at the limit", "salaries"])
      await auditor.publish(payroll, text, { persistent: true });
    const root = await connect("root/1", {}, PASSWORD);
    await expect.poll((await auditor.openLink()).texts, PATIENTLY).toContain("salaries");

    const seenBy = async ({ secret }, filter = {}) =>
      (await call("listDeadLetters", secret, { filter: { topic: payroll, ...filter } })).deadLetters;
    expect(await seenBy(root)).toHaveLength(1);
    expect(await seenBy(clerk)).toHaveLength(1);
    expect(await seenBy(intern)).toEqual([]);
    await expect(seenBy(intern, { receiver: clerk.name })).rejects.toMatchObject(FORBIDDEN);
    const history = await call("get", intern.secret, by("topic", DEAD_MESSAGES));
    expect(history?.messages ?? []).toEqual([]);
  });

  test("a user neither reads nor empties another's queue", async () => {
    const [{ call }, ann, joe] = [bareCalls(broker.address), await login(), await login()];
    await expect(call("browseQueue", joe.secret, { session: ann.name })).rejects.toMatchObject(FORBIDDEN);
    await expect(call("removeFromQueue", joe.secret, { session: ann.name })).rejects.toMatchObject(FORBIDDEN);
    await expect(joe.publish("__sys__Login", ann.name)).rejects.toThrow("__sys__Login");
  });
}
