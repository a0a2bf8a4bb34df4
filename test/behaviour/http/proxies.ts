import { expect, test } from "vitest";
import type { TestBroker } from "../../support/broker.ts";
import { contentsOf, gatewaysOf } from "../../support/http-api.ts";
import { describeWith } from "../../support/infrastructure.ts";
import { startNginx, upstream } from "../../support/nginx.ts";
import { subscriber } from "./push.ts";

/** It buffers, speaks HTTP/1.0 to the gateways, and gives up on a reply that is silent for three seconds. */
function startProxy(broker: TestBroker) {
  const location = "proxy_pass http://blastermq; proxy_set_header Host $http_host; proxy_read_timeout 3s;";
  return startNginx(
    (listen) => `${upstream(gatewaysOf(broker))} server { listen ${listen}; location / { ${location} } }`,
  );
}

export function proxies(broker: TestBroker): void {
  describeWith(["nginx"], "behind a proxy that buffers and times out", () => {
    if (broker.shape === "standalone") {
      test("a small event comes through by itself, and heartbeats keep a quiet stream open", async () => {
        await using nginx = await startProxy(broker);
        const joe = await subscriber(nginx.url);
        using link = await joe.stream("SSE", "events");
        // Twenty take longer than the proxy's patience, and are too small to fill its buffer.
        await link.atLeast(20, "heartbeat");
        await joe.publish(["1"]);
        expect(contentsOf(await link.atLeast(1))).toEqual(["1"]);
      });
      return;
    }

    test("a client whose gateway dies resumes at the other with no gap", async () => {
      await using nginx = await startProxy(broker);
      const [first, second] = gatewaysOf(broker);
      const joe = await subscriber(second);
      await joe.publish(["1", "2", "3"]);
      const link = await joe.at(first).stream("SSE", "events?credit=1", { settleAt: nginx.url });
      await link.acknowledge(await link.atLeast(1));
      await link.atLeast(2);
      const replaced = broker.killReplica("gateway");
      await link.ended;
      await joe.publish(["4"]);

      using next = await joe.at(nginx.url).stream("SSE", "events");
      expect(contentsOf(await next.atLeast(3))).toEqual(["2", "3", "4"]);
      await replaced;
    });
  });
}
