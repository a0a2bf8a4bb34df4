import { existsSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { Adaptor } from "blastermq/adaptor";
import { Invoice } from "../messages/order.js";

export class ApplicationAdaptor extends Adaptor {
  answer(message, options) {
    return this.publish(`${this.envelope.topic}-answers`, message, options);
  }

  process(message) {
    return this.answer(`unknown ${message.type}`);
  }
}

export class OrderAdaptor extends ApplicationAdaptor {
  async process({ id, failures, waitFor }) {
    await this.answer(new Invoice({ order: id, currency: "EUR" }));
    if (this.envelope.attempt <= failures) throw new Error("the ledger is locked");
    while (waitFor !== undefined && !existsSync(waitFor)) await setTimeout(10);
  }
}

export class StockCountAdaptor extends ApplicationAdaptor {
  process({ xml, json }) {
    // Left unawaited on purpose.
    this.answer(`${xml?.children[0].content ?? json.count} in stock`, { priority: json?.priority });
  }
}
