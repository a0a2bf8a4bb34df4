import { describe, expect, test } from "vitest";
import { type TestBroker, unique } from "../support/broker.ts";
import { numbered } from "../support/collector.ts";
import { startProxy } from "../support/tcp-proxy.ts";
import { PUSHES, startSite, type Tab } from "./site.ts";

/** Reports each text, and each change of state as `{ kind }`. */
async function follow({ connect }, { topic, ...options }) {
  const onState = ({ kind }) => report({ kind });
  globalThis.client = await connect({ session: `${topic}/1`, durable: true, onState, ...options });
  await client.subscribe({ topic }, ({ text }) => report(text));
}

const textsIn = (reports) => reports.filter((item) => typeof item === "string");
const statesIn = (reports) => reports.flatMap(({ kind }) => kind ?? []);
const reached = ({ reports }: Tab, text: string) => reports.until((all) => all.includes(text)).then(textsIn);

export function outages(broker: TestBroker, open: (url: string) => Promise<Tab>): void {
  async function publish(topic: string, texts: string[]): Promise<void> {
    await using client = await broker.connect();
    await client.publish(texts.map((content) => ({ topic, content, persistent: true })));
  }

  describe.each(PUSHES)("where the proxy allows %s", (push) => {
    if (broker.shape === "cluster") {
      test("the death of each gateway, with messages flowing both ways, leaves no gap and no repeat", async () => {
        await using site = await startSite(broker, push);
        await using tab = await open(`${site.url}/empty`);
        const topic = unique("flow");
        await tab.run(follow, { topic, maxReconnectDelayMs: 300 });
        await tab.run((_, topic) => {
          globalThis.flow = (async () => {
            let count = 0;
            while (!globalThis.enough) await client.publish({ topic, content: `${count++}`, persistent: true });
            await client.publish({ topic, content: "last", persistent: true });
            return count;
          })();
        }, topic);

        // One of the two holds the link.
        for (const gateway of [0, 1]) {
          const soFar = textsIn(tab.reports.items).length;
          await tab.reports.until((all) => textsIn(all).length > soFar + 5);
          await broker.killReplica("gateway", gateway);
        }
        const count = await tab.run(() => {
          globalThis.enough = true;
          return flow;
        });

        expect(await reached(tab, "last")).toEqual([...numbered(count as number), "last"]);
        expect(statesIn(tab.reports.items).slice(0, 3)).toEqual(["online", "offline", "online"]);
      });
      return;
    }

    test("a single small update comes through, and a quiet link outlasts the proxy's patience", async () => {
      await using site = await startSite(broker, push, "proxy_read_timeout 3s;");
      await using tab = await open(`${site.url}/empty`);
      const topic = unique("quiet");
      await tab.run(follow, { topic });
      await publish(topic, ["first"]);
      await reached(tab, "first");
      await (await broker.connect()).publish({ topic, content: "late", delayMs: 4000 });

      expect(await reached(tab, "late")).toEqual(["first", "late"]);
      expect(statesIn(tab.reports.items)).toEqual(["online"]);
      expect(tab.requests.some((url) => url.includes("/events"))).toBe(push === "sse");
      expect(tab.sockets).toEqual([expect.stringMatching(/\/api\/v1\/events\?credit=0&ticket=[^&]+$/)]);
    });

    test("a reloaded page gets what it was working on and what it missed, across a restart of the broker", async () => {
      await using site = await startSite(broker, push);
      await using tab = await open(`${site.url}/empty`);
      const topic = unique("reload");
      await tab.run(async ({ connect }, topic) => {
        const client = await connect({ session: `${topic}/1`, durable: true, prefetch: 1 });
        await client.subscribe({ topic }, ({ text }) =>
          text === "1" ? report(text) : report("stuck").then(() => new Promise(() => {})),
        );
      }, topic);
      await publish(topic, ["1", "2"]);
      await reached(tab, "stuck");

      await tab.page.reload();
      await publish(topic, ["3"]);
      if (push === "websocket") await broker.restart();
      await tab.run(follow, { topic, startOffline: true });
      await publish(topic, ["4"]);

      expect(await reached(tab, "4")).toEqual(["1", "stuck", "2", "3", "4"]);
    });

    test("a line that falls silent is noticed and replaced", async () => {
      await using site = await startSite(broker, push);
      await using line = await startProxy(new URL(site.url).host);
      await using tab = await open(`http://${line.address}/empty`);
      const topic = unique("silent");
      await tab.run(follow, { topic, requestTimeoutMs: 2000, startOffline: true });
      line.freeze();
      await publish(topic, ["meanwhile"]);
      await tab.reports.until((all) => statesIn(all).at(-1) === "offline");
      line.cut();
      line.restore();

      expect(await reached(tab, "meanwhile")).toEqual(["meanwhile"]);
    });
  });
}
