import { ReceivedMessage } from "../client/core/message.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Filter, PluginFilter } from "../generated/blastermq/v1/broker.js";
import type { SubscriptionFilter } from "../plugin/hooks.ts";
import { compileFilters, type MessageTest } from "../selectors/filter.ts";
import { Named } from "./named.ts";
import { synchronous } from "./time-limit.ts";

/** The filters that plugins have added for subscriptions and gets. */
export class PluginFilters extends Named<SubscriptionFilter> {
  constructor() {
    super("filter");
  }

  /** Fails if a plugin's filter is missing or refuses its expression. */
  check(filters: readonly Filter[]): void {
    this.compile(filters.filter(({ by }) => by?.$case === "plugin"));
  }

  /** As `compileFilters`, and fails as `check` does. */
  compile(filters: readonly Filter[]): MessageTest {
    return compileFilters(filters, (choice) => bind(this.get(choice.name), choice));
  }

  /** For a subscription, which outlasts plugins. A filter that is missing passes everything, so nothing is lost. */
  follow(filters: readonly Filter[]): MessageTest {
    return compileFilters(filters, (choice) => {
      let bound: { filter: SubscriptionFilter; test: MessageTest } | undefined;
      return (message) => {
        const filter = this.find(choice.name);
        if (filter === undefined) return true;
        if (bound?.filter !== filter) bound = { filter, test: bind(filter, choice) };
        return bound.test(message);
      };
    });
  }
}

function bind(filter: SubscriptionFilter, { name, expression }: PluginFilter): MessageTest {
  const judged = <T>(fault: string, call: () => T): T => {
    try {
      return call();
    } catch (cause) {
      throw new BrokerError("user.query.invalid", `the filter ${name} ${fault}: ${messageOf(cause)}`, { cause });
    }
  };
  const test = judged("refuses its expression", () => filter(expression));
  return (message) => judged("has failed", () => Boolean(synchronous(test(new ReceivedMessage(message)))));
}
