import { createRequire } from "node:module";
import { hostname } from "node:os";
import { getHeapStatistics } from "node:v8";
import { Periodic } from "../async/periodic.ts";
import { within } from "../async/within.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { Identity, ReportRequest, ReportResponse } from "../generated/blastermq/internal/v1/instance.js";
import { Notifier } from "../notifications/notifier.ts";
import { draftOf } from "../notifications/types.ts";
import type { RunLevel } from "../runlevel/run-level.ts";
import type { Clock, Log } from "../service/service.ts";
import { hash } from "../shards/shard.ts";
import { CpuMeter } from "./cpu-meter.ts";
import type { Register } from "./register.ts";

const CHECK_IN_MS = 1_000;
const RENEWAL_MS = 60_000;
/** Neither a start nor a stop waits longer than this for storage. */
const PATIENCE_MS = 2_000;

type Registrar = Pick<Register, "checkIn">;

/** Is told by queue-storage when Postgres goes and comes. */
export interface OutageListener {
  outageBegan(reason: string): void;
  outageEnded(outageMs: number): void;
}

/** How the admin service knows of this process: it registers, reports when asked, and stores its notifications. */
export class Presence implements OutageListener {
  readonly notifier: Notifier;
  /** Whether its service has finished starting. */
  started = false;
  readonly #runLevel: RunLevel;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #cpu = new CpuMeter();
  #identity: Identity;
  #outageSinceMs = 0;
  #storedCursor = "";
  #renewedAt = -Infinity;

  constructor({ runLevel, clock, log }: { runLevel: RunLevel; clock: Clock; log: Log }) {
    this.#runLevel = runLevel;
    this.#clock = clock;
    this.#log = log;
    this.notifier = new Notifier(clock);
    this.#identity = {
      id: "",
      service: "",
      address: "",
      host: hostname(),
      pid: process.pid,
      version: createRequire(import.meta.url)("blastermq/package.json").version,
      startTimeMs: Math.round(clock.now() - performance.now()),
    };
  }

  /** Empty in a standalone broker. */
  get id(): string {
    return this.#identity.id;
  }

  get version(): string {
    return this.#identity.version;
  }

  /** For a replica of a cluster, once it listens. A standalone broker is every service, and needs no record. */
  identify(service: string, address: string): void {
    const id = `${service}-${hash(address).toString(16).padStart(8, "0")}`;
    this.#identity = { ...this.#identity, id, service, address };
  }

  async report(request: ReportRequest): Promise<ReportResponse> {
    const heap = getHeapStatistics();
    const vitals = {
      started: this.started,
      runlevel: this.#runLevel.current,
      admitsClients: this.#runLevel.admits,
      rssBytes: process.memoryUsage.rss(),
      heapUsedBytes: heap.used_heap_size,
      heapLimitBytes: heap.heap_size_limit,
      cpuPercent: this.#cpu.read(),
      outageSinceMs: this.#outageSinceMs,
    };
    return { identity: this.#identity, vitals, ...this.notifier.keptSince(request.cursor) };
  }

  outageBegan(reason: string): void {
    this.#outageSinceMs = this.#clock.now();
    this.notifier.raise(draftOf("storage.outage", this.#storageId, reason));
  }

  outageEnded(outageMs: number): void {
    this.#outageSinceMs = 0;
    const message = `the database is available again after ${(outageMs / 1000).toFixed(1)} seconds`;
    this.notifier.raise(draftOf("storage.recovery", this.#storageId, message, { outageMs: String(outageMs) }));
  }

  /** The part of a process that keeps the register up to date. What fails is tried again a second later. */
  checkingIn(registrar: Registrar): { start(): Promise<void>; stop(): Promise<void> } {
    const note = (error: unknown): void => this.#log.debug(`could not check in: ${messageOf(error)}`);
    const rounds = new Periodic(CHECK_IN_MS, () => this.#checkIn(registrar, false), note);
    return {
      start: () => {
        rounds.start();
        return within(PATIENCE_MS, this.#checkIn(registrar, false)).catch(note);
      },
      stop: () => {
        const left = rounds.stop().then(() => this.#checkIn(registrar, true));
        return within(PATIENCE_MS, left).catch(note);
      },
    };
  }

  get #storageId(): string {
    return this.id || "queue-storage";
  }

  async #checkIn(registrar: Registrar, leaving: boolean): Promise<void> {
    this.notifier.keepEndsOfFloods({ atOnce: leaving });
    const { notifications, cursor } = this.notifier.keptSince(this.#storedCursor);
    const renews = this.id !== "" && (leaving || performance.now() - this.#renewedAt >= RENEWAL_MS);
    if (notifications.length === 0 && !renews) return;
    await registrar.checkIn({ identity: renews ? this.#identity : undefined, leaving, notifications });
    this.#storedCursor = cursor;
    if (renews) this.#renewedAt = performance.now();
  }
}
