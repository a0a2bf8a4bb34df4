import { readFileSync } from "node:fs";
import { symlink } from "node:fs/promises";
import { join } from "node:path";
import { transform } from "esbuild";
import { CHECKOUT } from "../support/checkout.ts";
import { samplesIn, samplesWith } from "./samples.ts";
import type { Stage } from "./stage.ts";

const TAKEN_FOR_GRANTED = `
import { Adaptor, attribute, element, elements, Message } from "blastermq/adaptor";
import { z } from "zod";

class Item extends Message.define("item", { name: attribute(z.string()) }) {}
class Invoice extends Message.define("invoice", { order: attribute(z.coerce.number()) }) {}
export class ApplicationAdaptor extends Adaptor {}
`;

const CONFIGURATION = { name: "billing", brokers: { local: {} }, environments: { test: { logLevel: "silent" } } };

/** Makes the stage's folder a project with the classes that docs/adaptors.md shows, and an order as its fixture. */
export async function orderProject(stage: Stage): Promise<void> {
  const page = readFileSync(join(CHECKOUT, "docs", "adaptors.md"), "utf8");
  const [{ text }] = samplesWith("class OrderAdaptor", samplesIn(page));
  await symlink(CHECKOUT, stage.path("node_modules/blastermq"));
  await symlink(join(CHECKOUT, "node_modules", "zod"), stage.path("node_modules/zod"));
  const files = {
    "package.json": '{ "type": "module" }',
    "adaptor.config.js": `export default ${JSON.stringify(CONFIGURATION)};`,
    "src/classes.js": (await transform(TAKEN_FOR_GRANTED + text, { loader: "ts" })).code,
    "src/messages/order.js": 'export { Order } from "../classes.js";',
    "src/adaptors/adaptors.js": 'export { ApplicationAdaptor, OrderAdaptor } from "../classes.js";',
    "test/fixtures/order.xml": '<order id="1"><customer>Ada</customer><item name="tar"/></order>',
  };
  for (const [name, content] of Object.entries(files)) await stage.write(name, content);
}
