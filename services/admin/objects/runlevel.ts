import { type Attribute, type Declaration, SOLE } from "../../../lib/management/declaration.ts";
import type { OrderBook } from "../../../lib/runlevel/order-book.ts";
import { HALTED, RUNNING } from "../../../lib/runlevel/run-level.ts";
import type { Context } from "./context.ts";

const STANDBY = 3;

/** By level, as in xmlBlaster. */
const NAMES = [
  ["HALTED", "HALTED_POST"],
  ["STANDBY_PRE", "STANDBY", "STANDBY_POST"],
  ["CLEANUP_PRE", "CLEANUP", "CLEANUP_POST"],
  ["RUNNING_PRE", "RUNNING"],
].flat();

/** The node has it too. */
export function levelAttribute({ orders }: Context): Attribute<unknown> {
  return {
    type: "integer",
    minValue: HALTED,
    maxValue: RUNNING,
    description: "The lowest [run level](plugins.md#run-levels) of any process: 9 is running, and 3 is standby.",
    log: true,
    read: () => lowestLevel(orders),
    write: (_, level) => orders.setRunlevel(level),
  };
}

export function declareRunlevel(context: Context): Declaration<string> {
  const { orders } = context;
  return {
    description: "How far the broker is up.",
    list: () => [SOLE],
    find: (id) => (id === SOLE ? id : undefined),
    attributes: {
      level: levelAttribute(context),
      levelName: {
        type: "text",
        description: "Such as `RUNNING` or `STANDBY`.",
        read: async () => NAMES[await lowestLevel(orders)],
      },
    },
    operations: {
      standby: {
        impact: "destructive",
        description: "Goes to level 3: clients are turned away, and nothing is delivered.",
        run: () => orders.setRunlevel(STANDBY),
      },
      run: { description: "Goes to level 9.", run: () => orders.setRunlevel(RUNNING) },
    },
  };
}

async function lowestLevel(orders: OrderBook): Promise<number> {
  const levels = (await orders.reports()).map(({ runlevel }) => runlevel);
  return levels.length === 0 ? HALTED : Math.min(...levels);
}
