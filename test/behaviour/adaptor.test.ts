import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import type { Update } from "../../lib/client/index.ts";
import { describeShapes, type TestBroker, unique } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector, texts } from "../support/collector.ts";
import { runCommand, spawnCommand } from "../support/command.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { all } from "./queues/cast.ts";

const PROJECT = join(CHECKOUT, "test/behaviour/adaptor/project");

const invoice = (order: number) => `<invoice order="${order}" currency="EUR"/>`;

/** The sample project, under a name and on a topic of its own. */
async function shop(broker: TestBroker) {
  const [name, topic] = [unique("shop"), unique("orders")];
  const client = await broker.connect();
  const answers = collector<Update>();
  await client.subscribe({ topic: `${topic}-answers` }, answers.add);
  const env = { SERVER: broker.address, NAME: name, TOPICS: topic };
  return {
    name,
    topic,
    client,
    answers,
    env,
    send: (...contents: string[]) => client.publish(contents.map((content) => ({ topic, content, persistent: true }))),
    deadLetters: () => all(client.deadLetters.list({ receiver: name })),
    async start(variables = {}, args: string[] = []) {
      const running = spawnCommand(["adaptor", "run", ...args], { cwd: PROJECT, env: { ...env, ...variables } });
      onTestFinished(() => running[Symbol.asyncDispose]());
      await running.logged('"msg":"subscribed"');
      return running;
    },
  };
}

describeShapes(
  "an adaptor project",
  (broker) => {
    test("routes by root element or JSON type, and leaves the rest to the application adaptor", async () => {
      const { start, send, answers, name } = await shop(broker);
      await start({}, ["--broker", "guest"]);

      await send('<order id="1"/>', '{"type": "order", "id": 2}', "<stock-count><n>4</n></stock-count>");
      await send('{"type": "stock_count", "count": 5}', "<refund/>", '<Order id="x"/>', "plain words");

      const unknown = ["refund", "Order", undefined].map((type) => `unknown ${type}`);
      expect(texts(await answers.atLeast(7))).toEqual([invoice(1), invoice(2), "4 in stock", "5 in stock", ...unknown]);
      expect(answers.items[0]).toMatchObject({ persistent: true, contentType: "text/xml", sender: `${name}-guest/1` });
    });

    test("retries after a throw without publishing twice, and gives up at once on an invalid message", async () => {
      const { start, send, answers, deadLetters } = await shop(broker);
      await start();

      await send('<order id="1" failures="2"/>', '<order id="2" failures="3"/>', "<order/>", "<order");
      await send('{"type": "stock-count", "count": 1, "priority": 11}');

      await expect.poll(deadLetters, { timeout: 30_000 }).toHaveLength(4);
      const byText = Object.fromEntries((await deadLetters()).map((letter) => [letter.message.text, letter]));
      expect(byText).toMatchObject({
        '<order id="2" failures="3"/>': { attempts: 3, reason: expect.stringContaining("the ledger is locked") },
        "<order/>": { reason: expect.stringContaining("invalid: id: it is missing") },
        "<order": { reason: expect.stringContaining("line 1") },
        '{"type": "stock-count", "count": 1, "priority": 11}': { reason: expect.stringContaining("priority") },
      });
      await send('<order id="3"/>');
      expect(texts(await answers.atLeast(3))).toEqual([1, 2, 3].map(invoice));
    });

    test("a message in hand comes again after a kill, and is finished before a stop", async () => {
      const { start, send, answers, client, name } = await shop(broker);
      await using folder = await temporaryFolder();
      const gate = join(folder.path, "open");
      const queued = () => all(client.queues.browse({ session: `${name}/1` }));
      const first = await start();
      await send(`<order id="1" waitFor="${gate}"/>`);
      await answers.atLeast(1);
      await first.signal("SIGKILL");
      expect(await queued()).toHaveLength(1);

      const log = join(folder.path, "log", "shop.log");
      await writeFile(gate, "");
      const second = await start({ LOG_FILE: log });
      await send(`<order id="2" waitFor="${gate}-again"/>`);
      await answers.atLeast(2);
      const stopped = second.signal("SIGTERM");
      await writeFile(`${gate}-again`, "");

      expect((await stopped).code).toBe(0);
      expect(await queued()).toEqual([]);
      expect(texts(answers.items)).toEqual([1, 2].map(invoice));
      expect((await readFile(log, "utf8")).match(/"msg":"processed"/g)).toHaveLength(2);
    });

    test("outlasts the erasure of its topic, and lets go of one that it no longer names", async () => {
      const { start, send, answers, client, topic } = await shop(broker);
      const subscribers = async () => (await client.get({ topic: `__cmd:topic/${topic}/?numSubscribers` }))[0].text;
      const first = await start();
      await client.erase({ topic });
      await expect.poll(subscribers, { timeout: 30_000 }).toBe("1");
      await first.signal("SIGTERM");

      await send('<order id="1"/>', '<order id="2"/>');
      await start({ TOPICS: unique("other") });

      expect(texts(await answers.atLeast(2))).toEqual([1, 2].map(invoice));
      await expect.poll(subscribers, { timeout: 30_000 }).toBe("0");
    });

    test("two instances share a work queue, backlog included", async () => {
      const { start, send, answers, client, topic } = await shop(broker);
      await client.publish({ topic, configureOnly: true, topicSettings: { consumable: true } });
      await send('<order id="0"/>');
      const instances = [await start(), await start({}, ["--instance", "2"])];

      await send(...[1, 2, 3, 4].map((id) => `<order id="${id}"/>`));

      expect(texts(await answers.atLeast(5)).sort()).toEqual([0, 1, 2, 3, 4].map(invoice));
      for (const instance of instances) await instance.logged('"msg":"processed"');
    });

    test("the console has the messages and models, and can publish", async () => {
      const { env, topic, answers } = await shop(broker);
      const lines = [
        `Order.parse('<order id="41"/>').id + 1`,
        'priceOf("rope")',
        `await app.publish("${topic}-answers", new Invoice({ order: 9, currency: "EUR" }))`,
      ];

      const { code, stdout } = await runCommand(["adaptor", "console"], {
        cwd: PROJECT,
        env,
        stdin: `${lines.join("\n")}\n`,
      });

      expect([code, stdout]).toEqual([0, expect.stringMatching(/> 42\n.*> 400\n/s)]);
      expect(texts(await answers.atLeast(1))).toEqual([invoice(9)]);
    });
  },
  { replicas: 1 },
);

describe("the adaptor commands", () => {
  test.each([
    [["run", "--env", "staging"], 'there is no environment "staging"; the configuration has development, test'],
    [["publish", "a", "b", "--broker", "far"], 'there is no broker "far"'],
    [["generate", "message", "../up"], '"../up" cannot be the name'],
    [["generate", "adaptor", "application"], "the name Application is taken"],
  ])("%j is refused in one sentence", async (args, message) => {
    const { code, stderr } = await runCommand(["adaptor", ...args], { cwd: PROJECT });
    expect([code > 0, stderr.split("\n")]).toEqual([true, [expect.stringContaining(message), ""]]);
  });

  test("nothing is overwritten, and a misspelt setting is named", async () => {
    await using folder = await temporaryFolder();
    const inFolder = (...args: string[]) => runCommand(["adaptor", ...args], { cwd: folder.path });
    expect((await inFolder("run")).stderr).toContain("has no adaptor.config.ts");
    await writeFile(join(folder.path, "package.json"), '{"type": "module"}');
    await writeFile(join(folder.path, "adaptor.config.js"), "export default { topcis: [] };");

    expect((await inFolder("new", ".", "--no-install")).stderr).toContain("package.json exists already");
    expect((await inFolder("run")).stderr).toContain('has no setting "topcis"; did you mean topics?');
    await writeFile(join(folder.path, "adaptor.config.js"), "export default { name: “shop” };");
    expect((await inFolder("run")).stderr).toContain("adaptor.config.js, or a module that it imports, cannot be read");
  });
});
