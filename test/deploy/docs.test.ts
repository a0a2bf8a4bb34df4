import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { startBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import { connectSql } from "../support/storage.ts";
import { composeConfig, render, runTool } from "./support/tools.ts";

const read = (path: string) => readFileSync(join(CHECKOUT, path), "utf8");
const [DEPLOY, OPERATIONS] = [read("docs/deploy.md"), read("docs/operations.md")];
const VALUES = parse(read("charts/blastermq/values.yaml"));

const all = (text: string, pattern: RegExp): string[] => Array.from(text.matchAll(pattern), ([, found]) => found);

test("each alert has its section", () => {
  expect(all(OPERATIONS, /^### (BlasterMQ\w+)/gm)).toEqual(
    all(read("deploy/prometheus/alerts.yml"), /- alert: (\w+)/g),
  );
});

test("the chart has each value that the pages name", () => {
  const paths = all(DEPLOY + OPERATIONS, /`([a-z]\w+(?:\.\w+)+)`/g).filter((path) => !/\.(yaml|crt|key)$/.test(path));

  expect(paths.length).toBeGreaterThan(10);
  for (const path of paths) expect(VALUES).toHaveProperty(path);
});

test("the page names each variable of the compose file", () => {
  const variables = all(read("docker-compose.yml"), /\$\{(\w+)/g);
  expect(all(DEPLOY, /`([A-Z_]+)`/g)).toEqual(expect.arrayContaining(variables));
});

test("the advice on alerts works on a broker", async () => {
  await using broker = await startBroker();
  const curl = async (path: string) => {
    const [, method = "POST", body, url] = OPERATIONS.match(
      `curl (?:-X (\\w+) )?--json '(.*)' http://[^/]+(.*/${path})`,
    );
    const headers = { "Content-Type": "application/json" };
    expect((await fetch(broker.ready.admin + url, { method, body, headers })).status).toBe(200);
  };

  await broker.cli(["pub", "__cmd:?runlevel", "3"]);
  await curl("runlevel");
  await expect
    .poll(() => broker.cli(["session", "--session", "pager/1"]), { timeout: 30_000 })
    .toMatchObject({ code: 0 });
  for (const command of all(OPERATIONS, /^blastermq (.*)/gm)) {
    expect(await broker.cli(command.split(" ")), command).toMatchObject({ code: 0 });
  }
  await curl("killSession");

  await using sql = await connectSql(broker.databaseUrl);
  for (const query of all(OPERATIONS, /```sql\n(.*?)```/gs)) await sql.rows(query);
});

describeWith(["helm", "docker-compose"], "the pages on deploying", () => {
  test("have helm commands that render, and a Secret with the keys that production needs", async () => {
    const installs = all(DEPLOY, /^helm install (.*) --wait$/gm);
    expect(installs).toHaveLength(2);
    for (const install of installs)
      expect(await runTool("helm", ["template", ...install.split(" ")])).toContain("mq-gateway");

    const needed = all(JSON.stringify(await render({ example: "production.yaml" })), /"key":"([a-z-]+)"/g);
    expect(new Set(all(DEPLOY, /--from-\w+ ([\w-]+)=/g))).toEqual(new Set(needed));
  });

  test("give the settings that the bundled Postgres has", async () => {
    const rows = Array.from(OPERATIONS.matchAll(/^\| `([a-z_]+)` \| `(.*?)` \|/gm), ([, name, value]) => [name, value]);

    expect(VALUES.postgres.parameters).toEqual(Object.fromEntries(rows));
    expect((await composeConfig()).services.postgres.command.slice(1)).toEqual(rows.map((row) => `--${row.join("=")}`));
  });
});
