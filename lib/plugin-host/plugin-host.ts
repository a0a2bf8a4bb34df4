import { randomUUID } from "node:crypto";
import { Periodic } from "../async/periodic.ts";
import { retry } from "../async/retry.ts";
import { Serial } from "../async/serial.ts";
import type { Bus } from "../bus/bus.ts";
import { messageOf } from "../errors/broker-error.ts";
import { type Order, type PluginOrder, ProcessReport } from "../generated/blastermq/internal/v1/runlevel.js";
import { assertMayLoad, type PluginSettings, readOrder } from "../plugin-list/by-message.ts";
import { encode } from "../rpc/port.ts";
import { Ladder } from "../runlevel/ladder.ts";
import { ORDERS_CHANGED, type OrderBook, REPORT_LIFETIME_MS } from "../runlevel/order-book.ts";
import { RUNNING, type RunLevel } from "../runlevel/run-level.ts";
import { HostedPlugin } from "./hosted-plugin.ts";
import { importPlugin, importSource } from "./modules.ts";
import type { Surroundings } from "./scope.ts";
import { withinLimit } from "./time-limit.ts";

const SYNC_INTERVAL_MS = 2_000;
const FAREWELL_LIMIT_MS = 500;

export interface PluginHostParts extends Surroundings {
  readonly runLevel: RunLevel;
  readonly orders: Pick<OrderBook, "syncOrders">;
  readonly bus: Bus;
}

/** Keeps one process at the run level that has been ordered, with the plugins that belong there. */
export class PluginHost {
  readonly #parts: PluginHostParts;
  readonly #settings: PluginSettings;
  readonly #process = randomUUID();
  readonly #plugins = new Map<string, HostedPlugin>();
  /** Of the latest order on each subject, which is the run level or a plugin. */
  readonly #outcomes = new Map<string, { readonly order: string; readonly failure: string }>();
  readonly #ladder: Ladder;
  readonly #turns = new Serial();
  readonly #stopping = new AbortController();
  readonly #syncing: Periodic;
  #reported: { readonly bytes: Buffer; readonly atMs: number } | undefined;
  #unsubscribe: (() => void) | undefined;

  constructor(parts: PluginHostParts, settings: PluginSettings) {
    this.#parts = parts;
    this.#settings = settings;
    this.#ladder = new Ladder(parts.runLevel, () => this.#plugins.values());
    this.#syncing = new Periodic(
      SYNC_INTERVAL_MS,
      () => this.#sync(),
      (error) => parts.log.debug(`could not look for a change of run level: ${messageOf(error)}`),
    );
    for (const entry of settings.plugins ?? []) {
      this.#plugins.set(entry.id, new HostedPlugin(entry, () => importPlugin(entry.module), parts));
    }
  }

  /** Rises to the level of the other processes. Fails if a plugin with `onFail` does. */
  async start(): Promise<void> {
    const { signal } = this.#stopping;
    // Without a report, or the node's level would seem to be 0 whenever a replica starts.
    const { orders } = await retry(() => this.#parts.orders.syncOrders({ report: undefined, known: [] }), { signal });
    await this.#turns.run(async () => {
      signal.throwIfAborted();
      let level = RUNNING;
      for (const order of orders) {
        if (order.what?.$case === "runlevel") {
          level = order.what.value;
          this.#outcomes.set(order.subject, { order: order.id, failure: "" });
        } else await this.#obey(order);
      }
      await this.#ladder.moveTo(level);
    });
    signal.throwIfAborted();
    this.#unsubscribe = this.#parts.bus.subscribe(ORDERS_CHANGED, () => this.#syncing.wake());
    this.#syncing.start();
    await this.#sync().catch(() => this.#syncing.wake());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#unsubscribe?.();
    // Neither is waited for long, as storage may be out of reach. A report that is left behind lapses.
    const synced = this.#syncing.stop();
    await this.#turns.run(() => this.#ladder.halt());
    await withinLimit(() => synced.then(() => this.#exchange()), FAREWELL_LIMIT_MS).catch(() => {});
  }

  async #sync(): Promise<void> {
    const orders = await this.#exchange();
    await this.#turns.run(async () => {
      for (const order of orders) {
        if (!this.#stopping.signal.aborted && this.#outcomes.get(order.subject)?.order !== order.id)
          await this.#obey(order);
      }
    });
    if (orders.length > 0) this.#syncing.wake();
  }

  /** Reports if there is news or the last report is ageing, and returns the orders that are new. */
  async #exchange(): Promise<Order[]> {
    const report: ProcessReport = {
      process: this.#process,
      runlevel: this.#parts.runLevel.current,
      outcomes: new Map(Array.from(this.#outcomes.values(), ({ order, failure }) => [order, failure])),
      plugins: [...this.#plugins.values()].map((plugin) => plugin.report),
      leaving: this.#stopping.signal.aborted,
    };
    const bytes = encode(ProcessReport, report);
    const atMs = performance.now();
    const stands = this.#reported?.bytes.equals(bytes) && atMs - this.#reported.atMs < REPORT_LIFETIME_MS / 3;
    const known = [...report.outcomes.keys()];
    const { orders } = await this.#parts.orders.syncOrders({ report: stands ? undefined : report, known });
    if (!stands) this.#reported = { bytes, atMs };
    return orders;
  }

  async #obey({ id, subject, what }: Order): Promise<void> {
    const { log, runLevel } = this.#parts;
    try {
      if (what?.$case === "plugin") await this.#replace(what.value, id);
      if (what?.$case === "runlevel") {
        await this.#ladder.moveTo(what.value);
        log.info({ runlevel: runLevel.current }, "the run level has changed");
      }
      this.#outcomes.set(subject, { order: id, failure: "" });
    } catch (error) {
      log.warn({ runlevel: runLevel.current }, `a command has failed: ${messageOf(error)}`);
      this.#outcomes.set(subject, { order: id, failure: messageOf(error) });
    }
  }

  async #replace(order: PluginOrder, version: string): Promise<void> {
    const { id, entry } = readOrder(order);
    assertMayLoad(id, this.#settings);
    // A failure to stop has been logged, and is no reason to keep the old one.
    await this.#plugins
      .get(id)
      ?.stop()
      .catch(() => {});
    this.#plugins.delete(id);
    if (entry === undefined) return;
    // With `onFail`, a bad message would keep every later replica from starting.
    const lenient = { start: { ...entry.start, onFail: undefined }, stop: { ...entry.stop, onFail: undefined } };
    const load = () => importSource(order.source, id, version);
    const plugin = new HostedPlugin({ ...entry, ...lenient }, load, this.#parts);
    this.#plugins.set(id, plugin);
    if (this.#parts.runLevel.current < entry.start.level) return;
    await plugin.start().catch((cause) => {
      throw new Error(`the plugin ${id} did not start: ${messageOf(cause)}`, { cause });
    });
  }
}
