import { once } from "node:events";
import { expect } from "vitest";
import { WebSocket } from "ws";
import { startNginx, upstream } from "../../support/nginx.ts";
import type { Plan } from "../plan.ts";

export default {
  async "# follow a topic"(stage) {
    const [follow, publish] = stage.commands;
    const following = await stage.start(follow);
    await following.printed("event: open");
    await stage.run(publish);
    expect(await following.printed("hello")).toContain('"content":"hello"');
  },

  async "--data-binary @map.png"(stage) {
    await stage.write("map.png", Buffer.from("89504e47", "hex"));
    const maps = await stage.listen({ topic: "maps" });
    expect(JSON.parse((await stage.runAll())[0])).toMatchObject({ receipt: { duplicate: false } });
    expect(await maps.atLeast(1)).toMatchObject([
      { contentType: "image/png", persistent: true, priority: 9, properties: { area: "north" } },
    ]);
  },

  async "jq -r .secret"(stage) {
    for (const line of stage.commands.slice(0, -1)) await stage.run(line);
    await (await stage.connect()).publish({ topic: "alarms.hold", content: "fire" });
    expect(await (await stage.start(stage.commands.at(-1))).printed("fire")).toContain("event: update");
  },

  async '"acknowledged": [17, 18]'(stage) {
    await stage.queueFor("printer/1", "orders", ["one", "two", "three"]);
    const api = `${stage.broker.ready.http}/api/v1`;
    const post = (call: string, body: object) =>
      fetch(`${api}/${call}`, { method: "POST", body: JSON.stringify(body) });
    const { secret } = await (await post("connect", { sessionName: "printer/1" })).json();
    const link = await stage.start(`curl -sN -H 'BlasterMQ-Session: ${secret}' localhost:8080/api/v1/events`);
    const events = await link.printed('"three"');
    const ids = events.match(/(?<="deliveryId":)\d+/g);
    stage.replace("17, 18", `${ids[0]}, ${ids[1]}`);
    stage.replace(": 19,", `: ${ids[2]},`);
    const [linkId] = events.match(/(?<="linkId":")[^"]+/);
    expect((await post("settle", { ...JSON.parse(stage.text), linkId })).status).toBe(200);
    const deadLetters = () => stage.run("blastermq dead-letters list");
    await expect.poll(deadLetters, { timeout: 30_000 }).toContain("printer offline");
  },

  async "proxy_pass http://blastermq"(stage) {
    const gateways = upstream([stage.broker.ready.http]);
    await using nginx = await startNginx((listen) => `${gateways} server { listen ${listen}; ${stage.text} }`);
    const { secret } = await (await fetch(`${nginx.url}/api/v1/connect`, { method: "POST", body: "{}" })).json();
    const socket = new WebSocket(`${nginx.url}/api/v1/events`, { headers: { "BlasterMQ-Session": secret } });
    expect(JSON.parse((await once(socket, "message"))[0])).toMatchObject({ event: "open" });
    socket.terminate();
  },
} satisfies Plan;
