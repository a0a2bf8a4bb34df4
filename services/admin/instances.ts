import { EventEmitter } from "node:events";
import { Periodic } from "../../lib/async/periodic.ts";
import { within } from "../../lib/async/within.ts";
import { messageOf, required } from "../../lib/errors/broker-error.ts";
import type {
  Identity,
  NotificationRecord,
  ReportResponse,
  Vitals,
} from "../../lib/generated/blastermq/internal/v1/instance.js";
import type { Presence } from "../../lib/instances/presence.ts";
import type { Register } from "../../lib/instances/register.ts";
import type { Draft } from "../../lib/notifications/notification.ts";
import { draftOf } from "../../lib/notifications/types.ts";
import type { Clock, InstancePort, Log } from "../../lib/service/service.ts";
import { SERVICE_NAMES } from "../../lib/service/service-names.ts";

const ROUND_MS = 2_000;
const REGISTER_PATIENCE_MS = 1_000;
/** Fewer may only mean that it has just left, or is busy. */
const MISSES_TO_NOTIFY = 3;

export const HEALTHS = ["up", "starting", "standby", "unreachable"] as const;

export type Health = (typeof HEALTHS)[number];

/** One replica of one service. */
export interface Instance {
  readonly identity: Identity;
  /** Absent while it is unreachable. */
  readonly vitals: Vitals | undefined;
  /** Absent if this admin replica has never reached it. */
  readonly lastSeenMs: number | undefined;
  /** Why it is unreachable. Otherwise empty. */
  readonly fault: string;
}

interface Watched extends Instance {
  readonly misses: number;
  readonly cursor: string;
}

interface Parts {
  readonly register: Register;
  readonly presence: Presence;
  /** Absent in a standalone broker. */
  readonly instanceAt?: ((address: string) => InstancePort) | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

export function healthOf({ vitals }: Instance): Health {
  if (vitals === undefined) return "unreachable";
  if (!vitals.started) return "starting";
  return vitals.admitsClients ? "up" : "standby";
}

/**
 * Asks every process how it stands, round after round, so that nobody who reads the answers waits for a dead one.
 * It needs storage only to learn of new processes, and the bus not at all.
 */
export class Instances extends EventEmitter<{ notifications: [kept: readonly NotificationRecord[]] }> {
  readonly #parts: Parts;
  readonly #watched = new Map<string, Watched>();
  readonly #rounds: Periodic;
  readonly #stopping = new AbortController();
  #registered = new Map<string, Identity>();
  #reading: Promise<void> | undefined;
  #round: Promise<void> | undefined;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
    const note = (error: unknown): void => parts.log.error({ err: error }, "could not survey the instances");
    this.#rounds = new Periodic(ROUND_MS, () => this.refresh(), note);
  }

  async start(): Promise<void> {
    this.#rounds.start();
    await this.refresh();
  }

  /** Does not wait for a round, which may be waiting for a process that has stalled. */
  stop(): void {
    this.#stopping.abort();
    void this.#rounds.stop();
  }

  get stopped(): AbortSignal {
    return this.#stopping.signal;
  }

  get shape(): "standalone" | "cluster" {
    return this.#parts.instanceAt === undefined ? "standalone" : "cluster";
  }

  /** That of this process. */
  get version(): string {
    return this.#parts.presence.version;
  }

  /** In the order in which the services start. A standalone broker is one instance of each. */
  all(): Instance[] {
    const known = [...this.#watched.values()].sort((one, other) => one.identity.id.localeCompare(other.identity.id));
    return SERVICE_NAMES.flatMap((service) =>
      this.#parts.instanceAt === undefined
        ? known.map((whole) => ({ ...whole, identity: { ...whole.identity, id: service, service } }))
        : known.filter(({ identity }) => identity.service === service),
    );
  }

  of(service: string): Instance[] {
    return this.all().filter(({ identity }) => identity.service === service);
  }

  /** Whether it is the admin replica that is running this code. */
  isSelf({ identity }: Instance): boolean {
    return this.#parts.instanceAt === undefined || identity.id === this.#parts.presence.id;
  }

  /** Has a round now, or joins the one that is under way. */
  refresh(): Promise<void> {
    this.#round ??= this.#askAll().finally(() => {
      this.#round = undefined;
    });
    return this.#round;
  }

  /** If it is alive after all, it registers again within a minute. */
  async forget({ identity }: Instance): Promise<void> {
    await this.#parts.register.forgetInstances([identity]);
    this.#registered.delete(identity.id);
    this.#watched.delete(identity.id);
  }

  async #askAll(): Promise<void> {
    const { instanceAt, presence } = this.#parts;
    if (instanceAt === undefined) {
      return this.#noteAnswer(await presence.report({ cursor: this.#watched.get("")?.cursor ?? "" }));
    }
    await within(REGISTER_PATIENCE_MS, this.#readRegister()).catch(() => {});
    // A long outage of storage lets the records of the living lapse too, so whoever still answers stays.
    const unregistered = [...this.#watched.values()].filter(({ identity }) => !this.#registered.has(identity.id));
    const asked = [...this.#registered.values(), ...unregistered.map(({ identity }) => identity)];
    await Promise.all(asked.map((identity) => this.#ask(identity, instanceAt(identity.address))));
  }

  /** While storage is away, the last list stands. */
  #readRegister(): Promise<void> {
    this.#reading ??= this.#parts.register
      .instances()
      .then((identities) => {
        this.#registered = new Map(identities.map((identity) => [identity.id, identity]));
      })
      .finally(() => {
        this.#reading = undefined;
      });
    return this.#reading;
  }

  async #ask(identity: Identity, port: InstancePort): Promise<void> {
    try {
      const report = await port.report({ cursor: this.#watched.get(identity.id)?.cursor ?? "" });
      if (report.identity?.id === identity.id) this.#noteAnswer(report);
      else this.#noteSilence(identity, "another service has its address");
    } catch (error) {
      this.#noteSilence(identity, messageOf(error));
    }
  }

  #noteAnswer(report: ReportResponse): void {
    const identity = required(report.identity, "identity");
    const { id, pid, startTimeMs } = identity;
    const before = this.#watched.get(id);
    const { vitals, cursor } = report;
    this.#watched.set(id, { identity, vitals, cursor, lastSeenMs: this.#parts.clock.now(), fault: "", misses: 0 });
    if (report.notifications.length > 0) this.emit("notifications", report.notifications);
    if (before === undefined) return;
    const restarted = before.identity.startTimeMs !== startTimeMs;
    if (!restarted && before.misses < MISSES_TO_NOTIFY) return;
    const message = restarted ? `${id} has been started again` : `${id} answers again`;
    this.#notify(draftOf("instance.recovered", id, message, { pid: String(pid), restarted: String(restarted) }));
  }

  #noteSilence(identity: Identity, fault: string): void {
    const { id, address, host } = identity;
    if (!this.#registered.has(id)) return void this.#watched.delete(id);
    const before = this.#watched.get(id) ?? { identity, lastSeenMs: undefined, misses: 0, cursor: "" };
    const misses = before.misses + 1;
    this.#watched.set(id, { ...before, vitals: undefined, fault, misses });
    if (misses !== MISSES_TO_NOTIFY || before.lastSeenMs === undefined) return;
    this.#notify(draftOf("instance.unreachable", id, `${id} does not answer: ${fault}`, { address, host }));
  }

  /** Every admin replica sees the same, so only the first of those that are up says it. */
  #notify(draft: Draft): void {
    const speaker = this.of("admin").find(({ vitals, identity }) => vitals?.started && identity.id !== draft.source.id);
    if (speaker === undefined || this.isSelf(speaker)) this.#parts.presence.notifier.raise(draft);
  }
}
