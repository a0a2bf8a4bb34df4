import { type Channel, credentials } from "@grpc/grpc-js";
import { expect } from "vitest";
import type { Client, Update } from "../../../lib/client/index.ts";
import { createAuthority } from "../../support/authority.ts";
import { collector, texts } from "../../support/collector.ts";
import type { Plan } from "../plan.ts";

export default {
  async "console.log(update.priority, update.text)"(stage) {
    await stage.evaluate({ console: { log() {} } });
    const [message] = await (await stage.connect()).get({ topic: "alarms" });
    expect(message).toMatchObject({ text: "fire", priority: 9, persistent: true });
  },

  async "startOffline: true"(stage) {
    const positions = await stage.listen({ topic: "position" });
    stage.replace('"outbox"', JSON.stringify(stage.path("outbox")));
    await stage.evaluate();
    expect(texts(await positions.atLeast(1))).toEqual(["54.3N 10.1E"]);
  },

  async "for await (const update"(stage) {
    const [client, saved, printed] = [await stage.connect(), collector(), collector()];
    await client.publish([
      { topic: "orders", content: "old" },
      { topic: "alarms", content: "fire" },
    ]);
    const looping = stage.evaluate({ client, save: saved.add, console: { log: printed.add } });
    expect(await printed.atLeast(1)).toEqual(["fire"]);
    await client.publish({ topic: "orders", content: "new" });
    expect(await saved.atLeast(1)).toEqual(["new"]);
    await client.close();
    await looping;
  },

  async "sensors.*.heat"(stage) {
    const [client, shown] = [await stage.connect(), collector<Update>()];
    await stage.evaluate({ client, show: shown.add });
    await client.publish([3, 4].map((level) => ({ topic: "sensors.hold.heat", properties: { level } })));
    expect(await shown.atLeast(1)).toMatchObject([{ properties: { level: 4 } }]);
  },

  async "server.reply"(stage) {
    const [client, server] = [await stage.connect(), await stage.connect()];
    // A busy machine may need longer.
    stage.replace("timeoutMs: 2000", "timeoutMs: 30000");
    const scope = {
      client,
      server,
      priceOf: (currency) => `1.08 for ${currency}`,
      signal: new AbortController().signal,
    };
    expect(await stage.evaluate(scope, "reply.text")).toBe("1.08 for EUR");
  },

  async "new Channel("(stage) {
    const authority = await createAuthority(stage.folder);
    const { cert, key } = await authority.issue("broker", "DNS:localhost");
    await stage.run(`blastermq start --tls-cert ${cert} --tls-key ${key}`);
    stage.replace("mq.example.com:443", "localhost:50051");
    const trusting = { createSsl: () => credentials.createSsl(Buffer.from(authority.pem)) };
    const { client, channel } = await stage.evaluate<{ client: Client; channel: Channel }>(
      { credentials: trusting },
      "{ client, channel }",
    );
    expect(await client.ping()).toEqual({ nodeId: "blastermq" });
    await client.close();
    channel.close();
  },

  async "const logging: Transport"(stage) {
    const printed = collector();
    await stage.evaluate({ console: { log: printed.add } }, "client.close().finally(() => grpc.close())");
    expect(printed.items).toContain("connect");
  },
} satisfies Plan;
