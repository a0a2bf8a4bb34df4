import { randomUUID } from "node:crypto";
import { pause } from "../async/retry.ts";
import type { Bus, Subject } from "../bus/bus.ts";
import { BrokerError } from "../errors/broker-error.ts";
import {
  Order,
  OrdersChanged,
  type PluginOrder,
  ProcessReport,
  type SyncOrdersRequest,
  type SyncOrdersResponse,
} from "../generated/blastermq/internal/v1/runlevel.js";
import { encode } from "../rpc/port.ts";
import type { Noticeboard } from "./noticeboard.ts";

export const ORDERS_CHANGED: Subject<OrdersChanged> = { name: "orders.changed", codec: OrdersChanged };

export const REPORT_LIFETIME_MS = 15_000;

/** Long enough for the report of a process that has died to lapse. */
const PATIENCE_MS = REPORT_LIFETIME_MS + 5_000;
const CHECK_INTERVAL_MS = 50;

const ORDER = "runlevel-order";
/** Under the same keys as the orders, so that looking for news does not read every plugin's source. */
const ORDER_ID = "runlevel-order-id";
const REPORT = "runlevel-report";

const RUNLEVEL_KEY = "runlevel";

/** The administrators' orders to all processes, and each process's report of how it stands. */
export class OrderBook {
  readonly #board: Noticeboard;
  readonly #bus: Bus;

  constructor(board: Noticeboard, bus: Bus) {
    this.#board = board;
    this.#bus = bus;
  }

  /** Resolves once every process is there. */
  setRunlevel(level: number): Promise<void> {
    return this.#place(RUNLEVEL_KEY, { $case: "runlevel", value: level });
  }

  /** Resolves once every process has taken it up. */
  setPlugin(id: string, order: PluginOrder): Promise<void> {
    return this.#place(`plugin\n${id}`, { $case: "plugin", value: order });
  }

  async reports(): Promise<ProcessReport[]> {
    return (await this.#board.all(REPORT)).map(({ value }) => ProcessReport.decode(value));
  }

  async syncOrders({ report, known }: SyncOrdersRequest): Promise<SyncOrdersResponse> {
    if (report !== undefined) {
      const value = report.leaving ? undefined : encode(ProcessReport, report);
      await this.#board.put([{ kind: REPORT, key: report.process, value, lifetimeMs: REPORT_LIFETIME_MS }]);
    }
    const orders: Order[] = [];
    for (const { key, value } of await this.#board.all(ORDER_ID)) {
      const stored = known.includes(Buffer.from(value).toString()) ? undefined : await this.#board.get(ORDER, key);
      if (stored !== undefined) orders.push(Order.decode(stored));
    }
    return { orders };
  }

  async #place(key: string, what: Order["what"]): Promise<void> {
    const id = randomUUID();
    await this.#board.put([
      { kind: ORDER, key, value: encode(Order, { id, subject: key, what }) },
      { kind: ORDER_ID, key, value: Buffer.from(id) },
    ]);
    this.#bus.publish(ORDERS_CHANGED, {});
    const failure = (await this.#outcomesOf(key, id)).find((outcome) => outcome !== "");
    if (failure !== undefined) throw new BrokerError("resource.configuration.pluginFailed", failure);
  }

  async #outcomesOf(key: string, id: string): Promise<(string | undefined)[]> {
    const deadline = performance.now() + PATIENCE_MS;
    while (performance.now() < deadline) {
      await pause(CHECK_INTERVAL_MS);
      const outcomes = (await this.reports()).map((report) => report.outcomes.get(id));
      if (!outcomes.includes(undefined)) return outcomes;
      if (Buffer.from((await this.#board.get(ORDER_ID, key)) ?? []).toString() !== id) {
        throw new BrokerError("user.configuration", "a later command has replaced this one");
      }
    }
    const message = `the command stands, but after ${PATIENCE_MS / 1000} seconds not every process has carried it out`;
    throw new BrokerError("resource.configuration", message);
  }
}

/** For a broker that starts afresh. */
export async function forgetOrders(board: Noticeboard): Promise<void> {
  for (const kinds of [[ORDER_ID, ORDER], [REPORT]] as const) {
    const keys = (await board.all(kinds[0])).map(({ key }) => key);
    if (keys.length > 0) await board.put(kinds.flatMap((kind) => keys.map((key) => ({ kind, key, value: undefined }))));
  }
}
