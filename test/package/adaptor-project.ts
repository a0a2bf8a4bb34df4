import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "vitest";
import { startProgram } from "../../lib/local/program.ts";
import { startBroker } from "../support/broker.ts";
import { collector } from "../support/collector.ts";
import { environment, run } from "./outside.ts";

const WRONGLY_TYPED = `
import { PurchaseOrder } from "./messages/purchase-order.ts";

export const order = new PurchaseOrder({ id: "one" });
`;

/** Follows the manual, in a folder where the package is installed. */
export async function tryAdaptorProject(installation: string): Promise<void> {
  await run(installation, ["npx", "blastermq", "adaptor", "new", "billing"]);
  const project = join(installation, "billing");
  const command = join(project, "node_modules", ".bin", "blastermq");
  expect(await run(project, ["npm", "test"])).toMatch(/pass 3\n.*fail 0/);

  await run(project, [command, "adaptor", "generate", "adaptor", "purchase-order"]);
  await run(project, [command, "adaptor", "generate", "model", "customer"]);
  const added = ["purchase-order", "purchase-order-adaptor", "customer-model"].map((name) => `test/${name}.test.ts`);
  expect(await run(project, ["node", "--import", "tsx", "--test", ...added])).toMatch(/pass 4\n.*fail 0/);

  await writeFile(join(project, "src", "mistake.ts"), WRONGLY_TYPED);
  const complaints = await run(project, ["npm", "run", "--silent", "typecheck"]).catch((error) => error.stdout);
  expect(complaints.trim()).toMatch(/^src\/mistake\.ts.*Type 'string' is not assignable to type 'number'\.$/);

  await using broker = await startBroker();
  const variables = { BLASTERMQ_SERVER: broker.address, DATABASE_URL: broker.databaseUrl };
  expect(await run(project, ["npm", "run", "--silent", "migrate"], variables)).toBe("0001-create-customer\n");
  const [greetings, lines] = [collector<string>(), collector<string>()];
  await (await broker.connect()).subscribe({ topic: "greetings" }, ({ text }) => greetings.add(text));
  const adaptor = startProgram(command, ["adaptor", "run"], {
    cwd: project,
    env: environment(variables),
    onLine: lines.add,
  });
  try {
    const subscribed = lines.until((all) => all.some((line) => line.includes('"msg":"subscribed"')));
    await Promise.race([subscribed, adaptor.failure().then((error) => Promise.reject(error))]);
    await run(project, [command, "adaptor", "publish", "news", '<hello name="world"/>'], variables);
    expect(await greetings.atLeast(1)).toEqual(['<hello name="billing">Hello, world!</hello>']);
  } finally {
    await adaptor.stop();
  }
  expect(await adaptor.ended).toBe("exit status 0");
}
