import { expect, test } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { subscriber } from "../../behaviour/queues/cast.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { containing, expectTexts, PATIENCE, type Visit } from "./visit.ts";

/** What the console is for. These need a broker on which nobody else is behind. */
export function rescueTests(broker: TestBroker, visit: Visit) {
  test("an operator finds the stuck subscriber on the first page, and resumes it", async () => {
    const { session, publish, handled } = await subscriber(broker);
    await adminApi(broker.ready.admin).invoke("node/-", "pause", { pattern: session });
    await publish(["one", "two", "three"]);
    await using ui = await visit(broker.ready.admin);

    await expectTexts(ui.rows("Subscribers")).toEqual(
      containing(`${session} Paused An operator has paused ${session}. 3`),
    );
    await ui.confirm("Resume");

    await expect.poll(() => handled.items.map(({ text }) => text), PATIENCE).toEqual(["one", "two", "three"]);
    await ui.see("Nobody is behind");
    await expectTexts(ui.page.getByRole("region", { name: "Services" }).getByRole("heading", { level: 3 })).toEqual(
      ["queue-storage", "dispatch", "session", "admin", "scheduler", "gateway"].map((service) => `${service} Up`),
    );
    expect(ui.errors).toEqual([]);
    expect(ui.requests.filter((url) => !url.startsWith(broker.ready.admin))).toEqual([]);
  });

  test("an operator reads why a message died, and resends it alone", async () => {
    const { session, publish, handled, mood } = await subscriber(broker);
    mood.broken = true;
    await publish(["invoice 1", "invoice 2"]);
    await using ui = await visit(broker.ready.admin, `subscribers/${encodeURIComponent(session)}`);

    await ui.link("Its dead letters ›").click();
    await expectTexts(ui.rows("Dead letters")).toEqual(containing("out of paper invoice 1", "out of paper invoice 2"));
    mood.broken = false;
    await ui.confirm("Resend", ui.rows("Dead letters").last());

    await ui.see("1 dead letter resent.");
    await expect.poll(() => handled.items.map(({ text }) => text), PATIENCE).toEqual(["invoice 2"]);
    await expectTexts(ui.rows("Dead letters")).toEqual(containing("invoice 1"));
    expect(ui.errors).toEqual([]);
  });

  test("markup in names, content, properties and reasons shows as text on every page", async () => {
    const markup = `<img src=x onerror="alert(1)">&amp;'%2F#?`;
    const [topic, session] = [`${unique("a")}/</h1>${markup}`, `${unique("u")}${markup}/1`];
    const content = `<script>alert(2)</script>${markup}`;
    const client = await broker.connect({ session, durable: true, onError: () => {} });
    const { promise: failed, resolve } = deferred<void>();
    await client.subscribe({ topic }, (update) => {
      update.reject(markup);
      resolve();
    });
    const message = { topic, content, persistent: true, properties: { "<b>": markup } };
    await client.publish(message);
    await failed;
    await client.pause();
    await client.publish(message);
    await using ui = await visit(broker.ready.admin, "subscribers");
    const shows = async (...texts: string[]) => {
      for (const text of texts) await ui.page.locator("main, dialog").getByText(text).first().waitFor();
      expect(await ui.page.locator("body :is(img, script)").count()).toBe(0);
    };

    await ui.link(session).click();
    await shows(session, topic, content);
    await ui.link(topic).click();
    await expectTexts(ui.page.locator("h1")).toEqual([topic]);
    await ui.button(content, ui.rows("History").first()).click();
    await shows(content, `<b> = ${markup}`);
    expect(await ui.page.title()).toBe(`${topic} · BlasterMQ`);
    await ui.go("dead-letters");
    await shows(session, topic, content, `rejected it: ${markup}`);
    await ui.go("topics");
    await ui.rows("Topics").getByText(topic).waitFor();
    await ui.go("notifications");
    await shows(`${session} has logged in`);
    await ui.go(`objects?search=${encodeURIComponent(markup)}`);
    await ui.rows("Objects").getByRole("link", { name: topic, exact: true }).click();
    await ui.rows("Attributes").getByText(topic).waitFor();
    await shows(session);
    expect(ui.errors).toEqual([]);
  });
}
