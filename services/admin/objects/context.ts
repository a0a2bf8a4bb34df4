import type {
  OperateAdaptorRequest,
  OperateAdaptorResponse,
} from "../../../lib/generated/blastermq/internal/v1/instance.js";
import type { OrderBook } from "../../../lib/runlevel/order-book.ts";
import type { Clock, SessionPort, StoragePort } from "../../../lib/service/service.ts";
import type { Settings } from "../../../lib/settings/table.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Census } from "../census.ts";
import type { Directory } from "../directory.ts";
import type { Facts } from "../facts.ts";
import type { Instance, Instances } from "../instances.ts";
import type { Jobs } from "../jobs.ts";
import type { Queues } from "../queues.ts";
import type { RuleBook } from "../rule-book.ts";
import type { Switches } from "../switches.ts";

/** What the managed objects answer and act with. Declaring them uses none of it. */
export interface Context {
  readonly facts: Facts;
  readonly census: Census;
  readonly directory: Directory;
  readonly instances: Instances;
  readonly ruleBook: RuleBook;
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
  operateAdaptor(replica: Instance, request: OperateAdaptorRequest): Promise<OperateAdaptorResponse>;
  /** Stops the whole broker. Absent where no process can. */
  readonly exit: ((status: number) => void) | undefined;
}

/** The contracts between the services use 0 for a time that is not known. */
export function dateOf(timeMs: number | undefined): Date | undefined {
  return timeMs ? new Date(timeMs) : undefined;
}

export function secondsSince(timeMs: number, clock: Clock): number {
  return Math.max(0, Math.floor((clock.now() - timeMs) / 1000));
}
