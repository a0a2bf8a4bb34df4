import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startProgram } from "../../lib/local/program.ts";
import type { TestBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector } from "../support/collector.ts";
import { EXAMPLES, type Tab } from "./site.ts";

function startExample(file: string, args: string[]) {
  const lines = collector<string>();
  const program = startProgram(process.execPath, [join(EXAMPLES, file), ...args], { onLine: lines.add });
  return { lines, [Symbol.asyncDispose]: async () => void (await program.stop()) };
}

type Open = (address: string) => Promise<Tab>;

export function examples(broker: TestBroker, visit: Open, open: Open): void {
  describe("the examples", () => {
    test("hello world, from their own server, shows greetings as text, and those that it missed", async () => {
      await using server = startExample("serve.js", ["0", broker.ready.http]);
      const [url] = /http:\S+/.exec((await server.lines.atLeast(1))[0]);
      await using tab = await open(url);
      const { page } = tab;
      await page.getByText("Hello world").click();
      await page.getByText("online").waitFor();
      await page.getByLabel("Greeting").fill("<b>hi</b>");
      await page.getByRole("button").click();
      await page.getByRole("listitem").getByText("<b>hi</b>").waitFor();
      await page.goto(url);
      await broker.cli(["pub", "greetings", "while you were away"]);
      await page.getByText("Hello world").click();

      await page.getByRole("listitem").getByText("while you were away").waitFor();
      expect(tab.errors).toEqual([]);
    });

    test("the chart grows with the system's load", async () => {
      await using _publisher = startExample("publish-load.js", [broker.address]);
      await using tab = await visit("/load.html");
      await tab.page.locator("polyline[points*=' 5,']").waitFor({ state: "attached" });

      expect(await tab.page.getByRole("status").textContent()).toMatch(/^\S+: \d+% busy$/);
      expect(tab.errors).toEqual([]);
    });

    test("the script runner makes each call, and says what is wrong with a script", async () => {
      await using tab = await visit("/script.html");
      const { page } = tab;
      await page.getByRole("button").click();
      const log = await page.getByText(/Done\.|Failed/).textContent();
      expect(log).toMatch(
        /update: Fog \{.*"\/qos\/priority": "7".*wait: 1\nget: Fog\nunSubscribe: weather\nerase: weather\nDone/s,
      );

      await page.getByRole("textbox").fill("<xmlBlaster><fly/></xmlBlaster>");
      await page.getByRole("button").click();
      await page.getByText("Failed: <fly> is none of").waitFor();
    });

    test("the cart follows its customer from page to page, and makes no request until checkout", async () => {
      const orders = collector();
      await (await broker.connect()).subscribe({ topic: "orders" }, orders.add);
      await using tab = await visit("/shop/");
      const { page, requests } = tab;
      const add = (title: string) => page.locator(`button[value="${title}"]`).click();
      const goTo = async (name: string) => {
        await Promise.all([page.waitForEvent("load"), page.getByRole("link", { name }).click()]);
      };
      const requestsOf = async (edit: () => Promise<unknown>) => {
        const before = requests.length;
        await edit();
        return requests.slice(before);
      };

      expect(await requestsOf(() => add("Moby-Dick").then(() => add("Middlemarch")))).toEqual([]);
      await goTo("Science");
      expect(await requestsOf(() => add("Opticks"))).toEqual([]);
      await page.getByText("In the cart: 3").waitFor();
      await goTo("Cart");
      await page.reload();
      expect(await requestsOf(() => page.getByLabel("Opticks").fill("4"))).toEqual([]);
      expect(await requestsOf(() => page.getByLabel("Middlemarch").fill("0"))).toEqual([]);
      expect([...requests.filter((url) => !/(\/|\.html|\.js|\.css)$/.test(url)), ...tab.sockets]).toEqual([]);

      await page.getByRole("button").click();
      await page.getByText("Thank you").waitFor();
      expect(await orders.atLeast(1)).toMatchObject([{ text: '{"Moby-Dick":1,"Opticks":4}', persistent: true }]);
      await goTo("Novels");
      await page.getByText("In the cart: 0").waitFor();
      expect(tab.errors).toEqual([]);
    });

    test("the manual's samples run", async () => {
      const manual = readFileSync(join(CHECKOUT, "docs/browser.md"), "utf8");
      const [first, cart] = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
      const baskets = collector();
      await (await broker.connect()).subscribe({ topic: "baskets" }, baskets.add);
      await using tab = await visit();
      await tab.page.addScriptTag({ type: "module", content: first + cart });

      await tab.page.getByText("fire").waitFor();
      expect(await baskets.atLeast(1)).toMatchObject([{ text: '{"Opticks":2}' }]);
    });
  });
}
