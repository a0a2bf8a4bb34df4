import { expect, test } from "vitest";
import { deferred } from "../../../lib/async/deferred.ts";
import { subscriber } from "../../behaviour/queues/cast.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { startProxy } from "../../support/tcp-proxy.ts";
import { containing, expectTexts, PATIENCE, type Visit } from "./visit.ts";

export function comfortTests(broker: TestBroker, visit: Visit) {
  test("a subscriber is found and resumed by the keyboard alone", async () => {
    const { user, session, publish, handled } = await subscriber(broker, { delivery: { paused: true } });
    await publish(["waiting"]);
    await using ui = await visit(broker.ready.admin);
    const { keyboard } = ui.page;
    const focused = ui.page.locator(":focus");
    const press = async (...keys: string[]) => {
      for (const key of keys) await keyboard.press(key);
    };

    await ui.see("Furthest behind");
    await press("?");
    await ui.see("Search this page");
    await press("Escape", "g", "s");
    await ui.see("Who is behind");
    await press("/");
    await keyboard.type(user);
    await expectTexts(ui.rows("Subscribers")).toEqual(containing(session));
    await press("Enter", "j");
    await expectTexts(focused).toEqual([session]);
    await press("Tab", "Enter");
    await expectTexts(focused).toEqual(["Cancel"]);
    await press("Escape");
    await expectTexts(focused).toEqual(["Resume"]);
    await press("Enter");
    await expectTexts(focused).toEqual(["Cancel"]);
    await press("Tab", "Enter");
    await expect.poll(() => handled.items.length, PATIENCE).toBe(1);
  });

  test("the theme follows the system until another is chosen, which is remembered", async () => {
    await using ui = await visit(broker.ready.admin, "topics", { colorScheme: "dark" });
    const isDark = () =>
      ui.page.locator("body").evaluate((body) => Number(/\d+/.exec(getComputedStyle(body).backgroundColor)) < 128);
    const theme = (name: string) => ui.page.getByRole("button", { name: `Theme: ${name}` });
    expect(await isDark()).toBe(true);

    await theme("system").click();
    await theme("dark").click();
    await theme("light").waitFor();
    await ui.page.reload();
    await theme("light").waitFor();
    expect(await isDark()).toBe(false);
  });

  test("no page is wider than a phone, even with long names", async () => {
    const [topic, session] = ["t".repeat(900), `${"u".repeat(200)}/1`];
    const client = await broker.connect({ session, delivery: { paused: true } });
    await client.subscribe({ topic }, () => {});
    await client.publish({ topic, content: "c".repeat(9_000) });
    await using ui = await visit(broker.ready.admin, "", { viewport: { width: 360, height: 700 } });
    const pages = ["", "subscribers", `subscribers/${session}`, "topics", `topics/${topic}`, "dead-letters"];

    for (const address of [...pages, "schedules", "notifications", "objects", `objects/topic/${topic}`]) {
      await ui.go(address);
      await ui.page.locator("main .loaded").first().waitFor();
      await expect.poll(() => ui.page.getByLabel("Loading").count(), PATIENCE).toBe(0);
      const overflowing = await ui.page
        .locator("html, .scroller, .sidebar nav")
        .evaluateAll((all) => all.filter((each) => each.scrollWidth > each.clientWidth).map(({ tagName }) => tagName));
      expect(overflowing, address.slice(0, 20)).toEqual([]);
    }
  });

  test("a page says that it is loading, has failed, or is out of date, and recovers by itself", async () => {
    const [topic, client] = [unique("weather"), await broker.connect()];
    await client.publish({ topic, content: "fair" });
    await using proxy = await startProxy(new URL(broker.ready.admin).host);
    await using ui = await visit(`http://${proxy.address}`, "objects");
    const { promise: released, resolve: release } = deferred<void>();
    await ui.page.route("**/objects/topic?*", (route) => released.then(() => route.fulfill({ status: 502 })));

    await ui.go(`topics?search=${topic}`);
    await ui.page.getByLabel("Loading").waitFor();
    release();
    await ui.see("Unexpected answer with status 502.");
    await ui.page.unrouteAll();
    await ui.page.keyboard.press("r");
    await ui.link(topic).click();
    await ui.link("Live tail").click();
    const state = ui.page.locator("main .toolbar").getByRole("status");
    await expectTexts(state).toEqual(["Live"]);

    proxy.refuse();
    await ui.see("This is out of date. The broker does not answer.");
    await expectTexts(state).toEqual(["Reconnecting"]);
    proxy.restore();
    await expectTexts(state).toEqual(["Live"]);
    await client.publish({ topic, content: "storm" });
    await expectTexts(ui.rows("Live tail")).toEqual(containing("storm"));
    await expectTexts(ui.page.getByRole("alert")).toEqual([]);
  });

  test("addresses that lead nowhere say so", async () => {
    await using ui = await visit(broker.ready.admin, "nonsense/100%");
    await ui.see("This address leads nowhere");
    await ui.go("objects/sesion/x");
    await ui.see("did you mean session?");
    await ui.go("topics/..");
    await ui.see("A browser cannot ask for the names . and ..");
    await ui.go("topics/..?view=tail");
    await ui.see("A browser cannot ask for the names . and ..");
    await ui.go("schedules?week=soon");
    await ui.link("This week").waitFor();
  });

  test("the page is never cached or framed, and its assets are compressed and kept", async () => {
    const page = await fetch(broker.ready.admin);
    expect(page.headers.get("cache-control")).toBe("no-store");
    expect(page.headers.get("content-security-policy")).toMatch(/default-src 'self';.* frame-ancestors 'none'/);
    const script = `${broker.ready.admin}/${/assets\/main-\w+\.js/.exec(await page.text())}`;
    const [zipped, plain] = await Promise.all(
      ["gzip", "gzip;q=0"].map((encoding) => fetch(script, { headers: { "Accept-Encoding": encoding } })),
    );
    expect([zipped, plain].map(({ headers }) => headers.get("content-encoding"))).toEqual(["gzip", null]);
    expect(zipped.headers.get("cache-control")).toContain("immutable");
    expect(await zipped.text()).toBe(await plain.text());
    expect((await fetch(`${broker.ready.admin}/assets/..%2F..%2Froutes.js`)).status).toBe(404);
  });
}
