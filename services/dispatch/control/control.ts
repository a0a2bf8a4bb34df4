import { Alarm } from "../../../lib/async/alarm.ts";
import { Serial } from "../../../lib/async/serial.ts";
import { OPERATORS_VERSION, RULES, SWITCH, textIn, VERSION } from "../../../lib/dispatch/control-records.ts";
import type { DispatchPlugins } from "../../../lib/dispatch/plugins.ts";
import { Switchboard } from "../../../lib/dispatch/switchboard.ts";
import type { Paused } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import { SwitchRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { RunLevel } from "../../../lib/runlevel/run-level.ts";
import type { Clock, Log, StoragePort } from "../../../lib/service/service.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import type { DispatchSettings } from "../settings.ts";
import { Governor, type GovernorParts } from "./governor.ts";
import type { Notices } from "./notices.ts";
import { Rulebook } from "./rulebook.ts";
import { StatusBoard } from "./status-board.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly dispatchPlugins: DispatchPlugins;
  readonly runLevel: RunLevel;
  readonly settings: DispatchSettings;
  readonly notices: Notices;
  readonly clock: Clock;
  readonly log: Log;
}

/** This replica's knowledge of rules, switches and statuses, which it keeps its mailboxes to. */
export class Control {
  readonly rulebook: Rulebook;
  readonly board = new StatusBoard();
  readonly #parts: Parts;
  readonly #governorParts: GovernorParts;
  readonly #governors = new Set<Governor>();
  readonly #watchers = new Map<string, Set<Governor>>();
  readonly #syncs = new Serial();
  readonly #alarm = new Alarm(() => {
    this.followClock();
    this.#armAlarm();
  });
  #switchboard = new Switchboard();
  #version = "";

  constructor(parts: Parts) {
    const { dispatchPlugins, runLevel, settings, notices, log } = parts;
    this.#parts = parts;
    this.rulebook = new Rulebook(dispatchPlugins, settings, log);
    this.#governorParts = {
      rulebook: this.rulebook,
      board: this.board,
      notices,
      log,
      whatStops: (session) => (runLevel.delivers ? this.#switchboard.whatStops(session) : "standby"),
      watch: (topic, governor, watching) => this.#watch(topic, governor, watching),
    };
    this.board.on("changed", (topic) => {
      for (const governor of this.#watchers.get(topic) ?? []) governor.replan();
    });
  }

  start(): void {
    this.rulebook.checkSettings();
    this.#parts.dispatchPlugins.on("changed", this.#onPluginsChanged);
    this.#parts.runLevel.on("delivers", this.#replanAll);
  }

  stop(): void {
    this.#parts.dispatchPlugins.off("changed", this.#onPluginsChanged);
    this.#parts.runLevel.off("delivers", this.#replanAll);
    this.#alarm.stop();
  }

  govern(mailbox: Mailbox): Governor {
    const governor = new Governor(mailbox, this.#governorParts);
    this.#governors.add(governor);
    mailbox.once("stopped", () => this.#governors.delete(governor));
    return governor;
  }

  /** Undefined unless the run level, a pause or a window stops the session. */
  explainStop(session: string): Paused | undefined {
    if (!this.#parts.runLevel.delivers) return { by: { $case: "standby", value: true }, opensAtMs: 0 };
    const stop = this.#switchboard.stopOf(session);
    if (stop?.job === undefined) return stop && { by: { $case: "operator", value: stop.pattern }, opensAtMs: 0 };
    const opensAtMs = this.#switchboard.opensAt(session);
    return { by: { $case: "job", value: stop.job.name }, opensAtMs: Number.isFinite(opensAtMs) ? opensAtMs : 0 };
  }

  /** Reads from storage whatever has changed there. */
  sync(): Promise<void> {
    const { storage } = this.#parts;
    return this.#syncs.run(async () => {
      for (const record of await allRecords(storage, { kind: VERSION })) {
        const version = textIn(record);
        if (record.key !== OPERATORS_VERSION) await this.board.catchUp(storage, record.shard, Number(version));
        else if (version !== this.#version) await this.#load(version);
      }
    });
  }

  /** Cheap, so that it can come before each delivery: no timer is to be trusted when the clock is set. */
  followClock(): void {
    if (!this.#switchboard.advanceTo(this.#parts.clock.now())) return;
    this.#armAlarm();
    this.#replanAll();
  }

  async #load(version: string): Promise<void> {
    const { storage, clock } = this.#parts;
    const [rules, switches] = await Promise.all([
      allRecords(storage, { kind: RULES }),
      allRecords(storage, { kind: SWITCH }),
    ]);
    this.#switchboard = new Switchboard(switches.map(({ value }) => SwitchRecord.decode(value)));
    this.#switchboard.advanceTo(clock.now());
    this.#armAlarm();
    this.rulebook.setStored(rules.map((record) => [record.key, textIn(record)]));
    this.#version = version;
    for (const governor of this.#governors) governor.reconfigure();
  }

  readonly #replanAll = (): void => {
    for (const governor of this.#governors) governor.replan();
  };

  readonly #onPluginsChanged = (): void => {
    this.rulebook.forget();
    for (const governor of this.#governors) governor.reconfigure();
  };

  #armAlarm(): void {
    this.#alarm.setWithin(this.#switchboard.nextChangeAt - this.#parts.clock.now());
  }

  #watch(topic: string, governor: Governor, watching: boolean): void {
    const watchers = this.#watchers.get(topic) ?? new Set();
    if (watching) this.#watchers.set(topic, watchers.add(governor));
    else if (watchers.delete(governor) && watchers.size === 0) this.#watchers.delete(topic);
  }
}
