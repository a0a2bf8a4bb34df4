import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { afterEach, describe, expect, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { sharedBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { gapsIn, type Plan } from "./plan.ts";
import { samplesIn, samplesWith } from "./samples.ts";
import { Stage } from "./stage.ts";

/** `pages/cli.ts` is the plan of `docs/cli.md`. A page without samples needs none. */
const PLANS = import.meta.glob<Plan>("./pages/*.ts", { eager: true, import: "default" });

const MANUAL = readdirSync(join(CHECKOUT, "docs")).filter((file) => file.endsWith(".md"));

const PAGES = ["README.md", ...MANUAL.map((file) => `docs/${file}`)].map((page) => ({
  page,
  plan: PLANS[`./pages/${basename(page, ".md").toLowerCase()}.ts`] ?? {},
  samples: samplesIn(readFileSync(join(CHECKOUT, page), "utf8")),
}));

test.each(PAGES)("test/docs/pages accounts for each sample of $page", ({ plan, samples }) => {
  expect(gapsIn(plan, samples)).toEqual([]);
});

const NEEDS = ["curl", "jq", "psql", "openssl", "htpasswd", "nginx", "python-grpc", "nats", "redis"] as const;

describeWith(NEEDS, "the samples of", () => {
  const broker = sharedBroker({ flags: ["--allow-dynamic-plugins"], time: "2030-01-07T06:00:00+01:00" });

  // Samples use the same few names, so each leaves the broker empty.
  afterEach(async () => {
    const { get, invoke } = adminApi(broker.ready.admin);
    await invoke("node/-", "resume", { pattern: "*" });
    for (const { id } of (await get("/user")).objects) await invoke(`user/${id}`, "killClient");
    await using client = await broker.connect();
    await client.erase({ wildcard: "#" });
    await client.deadLetters.purge({ all: true });
  });

  for (const { page, plan, samples } of PAGES) {
    const plays = Object.entries(plan).flatMap(([words, play]) =>
      typeof play === "function" ? [{ words, play }] : [],
    );
    if (plays.length === 0) continue;
    describe(page, () => {
      for (const { words, play } of plays) {
        test(words, async () => {
          await using folder = await temporaryFolder();
          await using stage = new Stage(samplesWith(words, samples)[0], samples, broker, folder.path);
          await stage.install();
          await play(stage);
        });
      }
    });
  }
});
