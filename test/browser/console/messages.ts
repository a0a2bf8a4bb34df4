import { expect, test } from "vitest";
import { all, contents, subscriber } from "../../behaviour/queues/cast.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { containing, expectTexts, PATIENCE, type Visit } from "./visit.ts";

export function messageTests(broker: TestBroker, visit: Visit) {
  const pageOf = (session: string) => `subscribers/${encodeURIComponent(session)}`;

  test("subscribers are ranked and filtered, and the address keeps the view", async () => {
    const [fleet, publisher] = [unique("fleet"), await broker.connect()];
    for (const [name, messages] of Object.entries({ away: ["x".repeat(9_000)], paused: numbered(3) })) {
      const topic = `${fleet}-${name}`;
      const client = await broker.connect({
        session: `${topic}/1`,
        durable: true,
        delivery: { paused: name === "paused" },
      });
      await client.subscribe({ topic }, () => {});
      if (name === "away") await client.close();
      await publisher.publish(messages.map((content) => ({ topic, content })));
    }
    await using ui = await visit(broker.ready.admin, "subscribers");
    const rows = ui.rows("Subscribers");

    await ui.page.getByLabel("Search subscribers").fill(fleet);
    await expectTexts(rows).toEqual(
      containing("-paused/1 Paused", "-away/1 Offline No client is connected. Last seen"),
    );
    await ui.page.getByLabel("Order").selectOption("Largest first");
    await expectTexts(rows).toEqual(containing("-away/1", "-paused/1"));
    await ui.page.getByRole("link", { name: /^Paused/ }).click();
    await ui.page.reload();
    await expectTexts(rows).toEqual(containing("-paused/1"));
    expect(await ui.page.getByLabel("Search subscribers").inputValue()).toBe(fleet);

    await ui.confirm("Resume");
    await ui.see("No subscriber matches");
    await ui.page.goBack();
    await expectTexts(rows).toEqual(containing("-away/1"));
  });

  test("a pattern is paused and lifted, and a bad one is refused in its form", async () => {
    const pauses = async () => (await adminApi(broker.ready.admin).get("/node/-/attributes/pauses")).value;
    const pattern = `${unique("ship")}-*/*`;
    await using ui = await visit(broker.ready.admin, "subscribers");

    await ui.button("Pause").click();
    await ui.dialog.getByLabel("Pattern").fill("a/*/b");
    await ui.page.keyboard.press("Enter");
    await expectTexts(ui.dialog.getByRole("alert")).toEqual(containing('"a/*/b" is not a pattern'));
    await ui.dialog.getByLabel("Pattern").fill(pattern);
    await ui.page.keyboard.press("Enter");
    await ui.link(pattern).waitFor();
    expect(await pauses()).toContain(pattern);

    await ui.confirm("Lift", ui.rows("Pauses").filter({ hasText: pattern }));
    expect(await pauses()).not.toContain(pattern);
  });

  test("a queue is shown by priority and in pages, and nothing leaves it without a confirmation", async () => {
    const { session, client, publish } = await subscriber(broker, { delivery: { paused: true } });
    await publish(Array(50).fill("bulk"), { priority: 2 });
    await publish(["fire", "flood"], { priority: 9 });
    const queued = async () => contents(await all(client.queues.browse({ session })));
    await using ui = await visit(broker.ready.admin, pageOf(session));
    const previews = ui.rows("Queued messages").getByRole("button");

    await expectTexts(previews).toEqual(["fire", "flood", ...Array(48).fill("bulk")]);
    await ui.link("Next page ›").click();
    await expectTexts(previews).toEqual(["bulk", "bulk"]);
    await ui.link("Priority 9: 2 messages").click();
    await expectTexts(previews).toEqual(["fire", "flood"]);

    await ui.rows("Queued messages").first().getByRole("checkbox").check();
    await ui.confirm("Remove");
    await ui.button("Clear queue").click();
    await ui.button("Cancel", ui.dialog).click();
    await expectTexts(previews).toEqual(["flood"]);
    expect(await queued()).toEqual(["flood", ...Array(50).fill("bulk")]);

    await ui.confirm("Clear queue");
    await ui.see("51 messages discarded.");
    await ui.see("Nothing waits at priority 9");
    expect(await queued()).toEqual([]);
  });

  test("a session is paused and ended from its page, whose link then says that it is gone", async () => {
    const { session, client } = await subscriber(broker);
    await client.close();
    await using ui = await visit(broker.ready.admin, pageOf(session));

    await ui.confirm("Pause");
    await expectTexts(ui.page.getByRole("region", { name: "State" })).toEqual(containing(`has paused ${session}`));
    await ui.confirm("End session");
    await expectTexts(ui.page.locator("h1")).toEqual(["Subscribers"]);
    await ui.go(pageOf(session));
    await ui.see(`There is no queue for ${session}.`);
  });

  test("a new topic is published on by the form, and then has a history that can be cleared", async () => {
    const topic = unique("news");
    await using ui = await visit(broker.ready.admin, `topics?search=${topic}`);
    await ui.link(`Open ${topic}`).click();
    await ui.see("This topic does not exist");

    await ui.page.getByLabel("Content", { exact: true }).fill("Grüße\nan alle");
    await ui.page.getByLabel("Priority").fill("8");
    await ui.page.getByLabel("Properties").fill("colour");
    await ui.button("Publish").click();
    await ui.see('Write a property as name=value, not "colour".');
    await ui.page.getByLabel("Properties").fill("colour = a=b\n");
    await ui.button("Publish").click();

    await expectTexts(ui.rows("History")).toEqual(containing("Grüße an alle"));
    expect(await (await broker.connect()).get({ topic })).toMatchObject([
      { text: "Grüße\nan alle", priority: 8, persistent: true, properties: { colour: "a=b" } },
    ]);
    await ui.confirm("Clear history");
    await ui.see("The history is empty");
    await ui.confirm("Erase topic");
    await ui.see("This topic does not exist");
  });

  test("a tail shows messages as they are published, except while it is stopped", async () => {
    const [topic, client] = [unique("ticks"), await broker.connect()];
    await client.publish({ topic, content: "before" });
    await using ui = await visit(broker.ready.admin, `topics/${topic}?view=tail`);
    const state = ui.page.locator("main .toolbar").getByRole("status");
    const previews = ui.rows("Live tail").getByRole("button");

    await expectTexts(state).toEqual(["Live"]);
    await client.publish(["first", Uint8Array.of(0xff, 0xfe)].map((content) => ({ topic, content })));
    await expectTexts(previews).toEqual(["(binary)", "first"]);
    await ui.button("Stop").click();
    await expectTexts(state).toEqual(["Stopped"]);
    await client.publish({ topic, content: "unseen" });
    await ui.button("Go on").click();
    await expectTexts(state).toEqual(["Live"]);
    await client.publish({ topic, content: "last" });
    await expectTexts(previews).toEqual(["last", "(binary)", "first"]);

    await ui.button("(binary)").click();
    await expectTexts(ui.dialog.locator("pre")).toEqual(["//4="]);
  });

  test("dead letters are purged by selection and resent by filter, beyond one page, leaving the others", async () => {
    const [mine, other] = [await subscriber(broker), await subscriber(broker)];
    const letters = async ({ client, session }) => (await all(client.deadLetters.list({ receiver: session }))).length;
    mine.mood.broken = other.mood.broken = true;
    await Promise.all([mine.publish(numbered(1_200)), other.publish(["not mine"])]);
    await expect.poll(() => Promise.all([letters(mine), letters(other)]), PATIENCE).toEqual([1_200, 1]);
    mine.mood.broken = false;
    await using ui = await visit(broker.ready.admin, `dead-letters?receiver=${mine.user}`);

    await ui.page.getByLabel("Select all").check();
    await ui.confirm("Purge selected");
    await ui.see("50 dead letters purged.");
    await ui.confirm("Resend all");
    await ui.see("1,150 dead letters resent.");
    await ui.see("No dead letter matches");
    expect([await letters(mine), await letters(other)]).toEqual([0, 1]);
  });

  test("a dead letter that cannot be resent says why, and stays", async () => {
    const { session, client, mood, publish } = await subscriber(broker);
    mood.broken = true;
    await publish(["orphan"]);
    await using ui = await visit(broker.ready.admin, `dead-letters?receiver=${session}`);
    await ui.see("orphan");
    await client.close();
    await adminApi(broker.ready.admin).invoke(`session/${encodeURIComponent(session)}`, "killSession");

    await ui.button("Resend").click();
    await ui.button("Resend", ui.dialog).click();
    await expectTexts(ui.dialog.getByRole("alert")).toEqual([
      expect.stringMatching(/^0 dead letters resent, and 1 kept: \w/),
    ]);
  });
}
