import { afterAll, beforeAll, describe } from "vitest";
import { sharedBroker } from "../support/broker.ts";
import { describeWith } from "../support/infrastructure.ts";
import { calls } from "./calls.ts";
import { conversations } from "./conversations.ts";
import { examples } from "./examples.ts";
import { outages } from "./outages.ts";
import { sharedChromium, startSite } from "./site.ts";

const flags = ["--http-heartbeat-ms", "200"];

describeWith(["chromium", "nginx"], "a page in Chromium behind nginx", () => {
  const open = sharedChromium();

  describe("with a standalone broker", () => {
    const broker = sharedBroker({ flags });
    let site: Awaited<ReturnType<typeof startSite>>;
    beforeAll(async () => {
      site = await startSite(broker, "websocket");
    });
    afterAll(() => site?.[Symbol.asyncDispose]());
    const visit = (path = "/empty") => open(site.url + path);

    calls(broker, visit);
    conversations(broker, visit);
    examples(broker, visit, open);
    outages(broker, open);
  });

  describeWith(["nats-server", "redis-server"], "with a cluster", () => {
    outages(sharedBroker({ shape: "cluster", flags }), open);
  });
});
