import { required } from "../../../lib/errors/broker-error.ts";
import { ObjectKind, type Subscription } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Filter } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { removeSubscriptions } from "../../../lib/shards/subscriptions.ts";
import type { Context } from "./context.ts";

const ID = /^(?<session>[^/\0]+\/-?\d+)\/(?<id>[^\0]+)$/;

export function declareSubscription({ directory, facts, router }: Context): Declaration<Subscription> {
  return {
    description: "A subscription. Its id is `USER/NUMBER/` and the id that its client knows.",
    page: (request) =>
      directory.page(
        ObjectKind.SUBSCRIPTION,
        request,
        () =>
          ({ subscription }) =>
            required(subscription, "subscription"),
      ),
    find(name) {
      const { session, id } = ID.exec(name)?.groups ?? {};
      return session === undefined || id === undefined ? undefined : facts.subscription(session, id);
    },
    attributes: {
      session: { type: "text", description: "The session that has it.", read: ({ session }) => session?.name },
      selectorType: {
        type: "text",
        description: "`topic`, `wildcard`, `xpath` or `domain`.",
        read: ({ selector }) => selector?.by?.$case,
      },
      selector: { type: "text", description: "The topic or the query.", read: ({ selector }) => selector?.by?.value },
      filters: {
        type: "list",
        description: "Each as `TYPE: EXPRESSION`.",
        read: ({ options }) => options?.filters.map(describeFilter) ?? [],
      },
      options: {
        type: "list",
        description: "The [options](client.md#subscribing) that are on, such as `newestOnly`.",
        read: ({ options }) => Object.entries(options ?? {}).flatMap(([name, value]) => (value === true ? name : [])),
      },
    },
    operations: {
      unsubscribe: {
        impact: "destructive",
        description: "Ends it. What is queued stays, and its client is not told.",
        run: (subscription) => removeSubscriptions(router, [subscription]),
      },
    },
  };
}

function describeFilter({ by }: Filter): string {
  return by?.$case === "plugin" ? `${by.value.name}: ${by.value.expression}` : `${by?.$case}: ${by?.value}`;
}
