import { expect, test } from "vitest";
import { subscriber } from "../../behaviour/queues/cast.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { containing, expectTexts, PATIENCE, type Visit } from "./visit.ts";

export function managementTests(broker: TestBroker, visit: Visit) {
  test("the overview's charts follow the backlog without a reload", async () => {
    const { publish } = await subscriber(broker, { delivery: { paused: true } });
    await using ui = await visit(broker.ready.admin);
    const chart = ui.page.getByRole("region", { name: "Backlog" });
    const plotted = async () => Number((await chart.locator("figcaption b").innerText()).replace(",", ""));
    const picture = () => chart.locator("canvas").evaluate((canvas: HTMLCanvasElement) => canvas.toDataURL());
    await expect.poll(plotted, PATIENCE).toBeLessThan(2_000);
    const before = await picture();

    await publish(numbered(2_000));
    await expect.poll(plotted, PATIENCE).toBeGreaterThanOrEqual(2_000);
    expect(await picture()).not.toBe(before);
  });

  test("jobs are added and removed, and their week is drawn in the reader's zone, across a change of clocks", async () => {
    await using ui = await visit(broker.ready.admin, "schedules?week=2030-03-27", { timezoneId: "Europe/Berlin" });
    const add = async (name: string, line: string) => {
      await ui.button("Add job").click();
      await ui.dialog.getByLabel("Name").fill(name);
      await ui.dialog.getByLabel("Line").fill(line);
      await ui.page.keyboard.press("Enter");
    };
    await ui.see("Nothing is scheduled");
    await add("open", "00 25 * * * startDispatcher office");
    await expectTexts(ui.dialog.getByRole("alert")).toEqual(containing("25"));
    await ui.page.keyboard.press("Escape");
    await add("open", "00 17 * * * startDispatcher office");
    await add("close", "00 06 * * SUN-FRI stopDispatcher office");
    await add("report", "30 11 * * WED publish reports due");

    const week = ui.page.getByRole("region", { name: "Window of office*/*" });
    const weekdays = ["Mon 25", "Tue 26", "Wed 27", "Thu 28", "Fri 29"];
    await expectTexts(week.locator(".week-row:has(.track)")).toEqual([
      ...weekdays.map((day) => `${day} 00:00–07:00 18:00–00:00`),
      "Sat 30 All day",
      "Sun 31 00:00–08:00 19:00–00:00",
    ]);
    const [track, evening] = await Promise.all(
      [".track", ".open"].map((part) => week.locator(part).last().boundingBox()),
    );
    expect((24 * (evening.x - track.x)) / track.width).toBeCloseTo(19, 1);
    await ui.page.getByRole("img", { name: "27 Mar 2030, 12:30:00" }).waitFor();
    await ui.link("Later ›").click();
    await ui.page.getByRole("img", { name: "3 Apr 2030, 13:30:00" }).waitFor();

    await ui.confirm("Remove", ui.rows("Jobs").filter({ hasText: "report" }));
    await expectTexts(ui.rows("Jobs").getByRole("link")).toEqual(["close", "open"]);
  });

  test("notifications are read from the store, arrive live, and are filtered", async () => {
    const [early, late] = [`${unique("early")}/1`, `${unique("late")}/1`];
    await broker.connect({ session: early });
    await using ui = await visit(broker.ready.admin, "notifications");
    const rows = ui.rows("Notifications");
    await ui.see(`${early} has logged in`);
    await expectTexts(ui.page.locator("main").getByRole("status")).toEqual(["Live"]);

    await adminApi(broker.ready.admin).invoke("Boiler/-", "overheat");
    await broker.connect({ session: late });
    await expectTexts(rows.filter({ hasText: /early-|late-|too hot/ })).toEqual(containing(late, "too hot", early));
    await ui.page.getByLabel("Severity").selectOption("Major or worse");
    await expectTexts(rows).toEqual(containing("Critical boiler.overheated Boiler too hot"));
  });

  test("a plugin's object gets its values, controls and folds from its descriptors", async () => {
    await using ui = await visit(broker.ready.admin, "objects");
    await ui.page.getByRole("link", { name: "Boiler Has <every> field." }).click();
    await ui.rows("Objects").getByRole("link").click();
    const member = (name: string) => ui.page.getByRole("row").filter({ has: ui.page.getByText(name, { exact: true }) });

    await ui.button("Set", member("target")).click();
    const target = ui.dialog.getByLabel("target (Cel)");
    await target.fill("95");
    expect(await target.evaluate((input: HTMLInputElement) => input.validity.rangeOverflow)).toBe(true);
    await target.fill("61.5");
    await target.press("Enter");
    await expectTexts(member("target")).toEqual(["target 61.5 Cel Set"]);

    await ui.button("Set", member("mode")).click();
    await expectTexts(ui.dialog.getByRole("option")).toEqual(["eco", "boost"]);
    await ui.page.keyboard.press("Escape");
    await ui.button("Set", member("heating")).click();
    await ui.dialog.getByLabel("heating").selectOption("false");
    await ui.button("Set", ui.dialog).click();
    await expectTexts(member("flame")).toEqual(["flame Disabled"]);

    expect(await member("broken").count()).toBe(0);
    await ui.link("Show 2 advanced members").click();
    await expectTexts(member("broken")).toEqual(["broken The probe is off."]);

    await ui.button("Run", member("scale")).click();
    await ui.dialog.getByLabel("value").fill("1.25");
    await ui.dialog.getByLabel("double").selectOption("true");
    await ui.button("Run", ui.dialog).click();
    await expectTexts(member("scale")).toEqual(["scale 2.5 Run"]);
    await ui.button("Run", member("drain")).click();
    await ui.see("Lets the water out. This cannot be undone.");
    expect(ui.errors).toEqual([]);
  });

  test("an object of each of the broker's own kinds can be opened", async () => {
    const { get, invoke } = adminApi(broker.ready.admin);
    await subscriber(broker);
    await invoke("scheduler/-", "addScheduler", { name: "yearly", line: "0 0 1 1 * publish greetings" });
    await using ui = await visit(broker.ready.admin, "objects");
    for (const { name } of (await get("")).kinds) {
      for (const { id } of (await get(`/${name}?limit=1`)).objects) {
        await ui.go(`objects/${name}/${encodeURIComponent(id)}?all=true`);
        await expectTexts(ui.page.locator("h1")).toEqual([id === "-" ? name : id]);
        await ui.rows("Attributes").first().waitFor();
      }
    }
    expect(ui.errors).toEqual([]);
  });
}
