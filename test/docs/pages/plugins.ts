import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { CHECKOUT } from "../../support/checkout.ts";
import { texts } from "../../support/collector.ts";
import type { Plan } from "../plan.ts";

export default {
  async "export function shutdown"(stage) {
    const addFilter = vi.fn();
    await stage.evaluate({ context: { addFilter } }, "[init(context), shutdown(context)]");
    expect(addFilter).toHaveBeenCalledWith("Longer", expect.any(Function));
  },

  async "--filter-plugin Longer=100"(stage) {
    await stage.write("longer.js", stage.textWith("export function shutdown"));
    await stage.write("package.json", '{ "type": "module" }');
    const [start, subscribe] = stage.commands;
    await stage.run(start);
    const subscriber = await stage.start(`${subscribe} --verbose`);
    await subscriber.printed("subscribed");
    const [short, long] = ["a".repeat(100), "b".repeat(101)];
    await (await stage.connect()).publish([short, long].map((content) => ({ topic: "news", content })));
    expect(await subscriber.printed(`${long}\n`)).toBe(`${long}\n`);
  },

  async addManagedObject(stage) {
    const client = await stage.connect();
    const content = `const cache = new Set(["ann"]); export function init(context) { ${stage.text} }`;
    await client.publish({
      topic: "__sys__RunlevelManager",
      content,
      properties: { "__plugin.xml": "<plugin id='Cache'/>" },
    });
    const answers = [];
    for (const name of ["size", "clear", "size"])
      answers.push(...(await client.get({ topic: `__cmd:object/Cache/?${name}` })));
    expect(texts(answers)).toEqual(["1", "cleared", "0"]);
  },

  async "acme-audit"(stage) {
    await stage.write("config.json", stage.text);
    await stage.write("package.json", '{ "type": "module" }');
    await stage.write("longer.js", stage.textWith("export function shutdown"));
    await stage.write("node_modules/acme-audit/package.json", '{ "type": "module", "main": "index.js" }');
    await stage.write(
      "node_modules/acme-audit/index.js",
      "export const init = ({ attributes }) => console.log(attributes.dir);",
    );
    expect(await stage.run("blastermq start --config config.json")).toContain("/var/audit\n");
  },

  async __sys__RunlevelManager(stage) {
    const client = await stage.connect();
    await stage.evaluate({ client, readFile: (name) => readFile(join(CHECKOUT, "docs/examples", name)) });
    await expect(client.publish({ topic: "gauges.oil", content: "low" })).rejects.toThrow("takes only numbers");
  },

  async "__cmd:?runlevel"(stage) {
    const level = () => stage.run("curl http://127.0.0.1:3412/api/v1/objects/node/-/attributes/runlevel | jq .value");
    const levels = [];
    await stage.runAll(async () => levels.push(await level()));
    expect([...levels, await level()]).toEqual(["9\n", "3\n", "9\n"]);
  },
} satisfies Plan;
