import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";
import { adminApi } from "../support/admin-api.ts";
import { sharedBroker } from "../support/broker.ts";
import { describeWith } from "../support/infrastructure.ts";
import { accessTests } from "./console/access.ts";
import { comfortTests } from "./console/comfort.ts";
import { managementTests } from "./console/management.ts";
import { messageTests } from "./console/messages.ts";
import { rescueTests } from "./console/rescue.ts";
import { sharedChromium } from "./console/visit.ts";

const BOILER = fileURLToPath(new URL("../behaviour/managed/plugin.js", import.meta.url));

describeWith(["chromium"], "the console", () => {
  const visit = sharedChromium();

  describe("standalone", () => {
    const broker = sharedBroker({ flags: ["--plugins", BOILER] });
    rescueTests(broker, visit);
    messageTests(broker, visit);
    managementTests(broker, visit);
    comfortTests(broker, visit);

    test("every page warns while the broker is in standby", async () => {
      await adminApi(broker.ready.admin).call("PUT", "/node/-/attributes/runlevel", { value: 3 });
      await using ui = await visit(broker.ready.admin, "topics");
      await ui.see("The broker is in standby.");
    });
  });

  describeWith(["nats-server", "redis-server"], "cluster", () => {
    const broker = sharedBroker({ shape: "cluster", replicas: 1 });
    rescueTests(broker, visit);

    test("a replica that has stalled is shown as unreachable, and the rest still answers", async () => {
      await using ui = await visit(broker.ready.admin);
      const [{ pid }] = broker.ready.replicas.scheduler;
      process.kill(pid, "SIGSTOP");
      try {
        await ui.see("No replica answers for: scheduler.");
        await ui.see(/^Unreachable: /);
        await ui.rows("Subscribers").first().waitFor();
      } finally {
        process.kill(pid, "SIGCONT");
      }
    });
  });

  describe("with passwords", () => accessTests(visit));
});
