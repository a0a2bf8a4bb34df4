import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect } from "vitest";
import { collector } from "../../support/collector.ts";
import type { Plan } from "../plan.ts";

export default {
  async connectWebhook(stage) {
    const posts = collector();
    const receiver = createServer(async (request, response) => {
      posts.add(await json(request));
      response.end();
    });
    await once(receiver.listen(await stage.ports.for(9000), "127.0.0.1"), "listening");
    try {
      await stage.runAll();
      await stage.run("blastermq pub orders 'two books'");
      expect(await posts.atLeast(1)).toMatchObject([{ message: { topic: "orders", content: "two books" } }]);
    } finally {
      receiver.closeAllConnections();
      receiver.close();
    }
  },
} satisfies Plan;
