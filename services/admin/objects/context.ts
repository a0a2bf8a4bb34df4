import type { OrderBook } from "../../../lib/runlevel/order-book.ts";
import type { Clock, SessionPort, StoragePort } from "../../../lib/service/service.ts";
import type { Settings } from "../../../lib/settings/table.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Facts } from "../facts.ts";
import type { Jobs } from "../jobs.ts";
import type { Queues } from "../queues.ts";
import type { Switches } from "../switches.ts";

/** What the managed objects answer and act with. Declaring them uses none of it. */
export interface Context {
  readonly facts: Facts;
  readonly queues: Queues;
  readonly switches: Switches;
  readonly jobs: Jobs;
  readonly orders: OrderBook;
  readonly sessions: SessionPort;
  readonly router: ShardRouter;
  readonly storage: StoragePort;
  readonly clock: Clock;
  readonly settings: Settings;
  readonly startTimeMs: number;
  /** The latest that any service has logged. */
  readonly problems: { readonly error: string; readonly warning: string };
  /** Stops the whole broker. Absent where no process can. */
  readonly exit: ((status: number) => void) | undefined;
}

export function secondsSince(timeMs: number, clock: Clock): number {
  return Math.max(0, Math.floor((clock.now() - timeMs) / 1000));
}
