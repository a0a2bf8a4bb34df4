import { pino } from "pino";
import { LocalBus } from "../../lib/bus/local-bus.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { RunLevel } from "../../lib/runlevel/run-level.ts";
import { systemClock as clock } from "../../lib/service/service.ts";
import { resolveSettings } from "../../lib/settings/resolve.ts";
import { createDispatchService } from "../../services/dispatch/service.ts";
import { CallbackClaims } from "../../services/gateway/callbacks/claims.ts";
import { createCore } from "../../services/gateway/core.ts";
import { XmlBlasterBroker } from "../../services/gateway/xmlblaster/broker.ts";
import { countQueued } from "../../services/gateway/xmlblaster/queue-size.ts";
import { createQueueStorageService } from "../../services/queue-storage/service.ts";
import { createSessionService } from "../../services/session/service.ts";
import { collector } from "./collector.ts";

/** A client's callback, as a listener would present it to the broker. */
export class ScriptedLine {
  readonly maxUnits = Infinity;
  /** The units of the calls that it has taken, with their content as text. */
  readonly updates = collector<{ key: string; qos: string; text: string }>();
  /** Each call that it has refused, and "release". */
  readonly events = collector<string>();
  readonly #closing = new AbortController();
  readonly closed = this.#closing.signal;
  /** The error codes for the next updates. */
  readonly refusals: string[] = [];
  down = false;

  async update(_secret, units) {
    this.#refuse("update", this.down ? "communication.noConnection" : this.refusals.shift());
    for (const { key, qos, content } of units) this.updates.add({ key, qos, text: Buffer.from(content).toString() });
  }

  updateOneway(secret, units) {
    return this.update(secret, units);
  }

  async ping() {
    this.#refuse("ping", this.down ? "communication.noConnection" : undefined);
  }

  release() {
    this.events.add("release");
  }

  released() {
    return this.events.until((events) => events.includes("release"));
  }

  drop() {
    this.down = true;
    this.#closing.abort();
  }

  #refuse(call: string, code: string | undefined) {
    if (code === undefined) return;
    this.events.add(call);
    throw new BrokerError(code, "scripted");
  }
}

/** Two gateways' xmlBlaster brokers without their listeners, on real session, dispatch and storage services. */
export async function startXmlBlasterRig(databaseUrl: string, dial: (url: string) => ScriptedLine) {
  const log = pino({ level: "silent" });
  const bus = new LocalBus();
  const settings = { ...resolveSettings({}, {}), databaseUrl, nodeId: "heron" };
  const running = [];

  async function started(service) {
    running.unshift(service);
    await service.start();
    return service.handlers;
  }
  const storage = await started(createQueueStorageService({ log }, settings));
  const dispatch = await started(
    createDispatchService(
      { storage, replicaAt: () => dispatch, bus, clock, log },
      { ...settings, address: "", soleBroker: true },
    ),
  );
  const replicas = { any: dispatch, at: () => dispatch };
  const sessions = await started(createSessionService({ storage, dispatch: replicas, bus, clock, log }, settings));

  async function startGateway() {
    const ports = { session: sessions, dispatch: replicas, admin: undefined, bus, log };
    const core = createCore({ ...ports, runLevel: new RunLevel(), publishFilters: new Set() }, settings);
    const { verbs, router } = core;
    const parts = { dial, log, countQueued: (session) => countQueued(router, session) };
    const broker = new XmlBlasterBroker(verbs, parts, settings);
    await started(core);
    const claims = new CallbackClaims({ ...parts, verbs, serverOf: () => broker.callbacks }, settings.linkRenewalMs);
    await started({ start: () => claims.start(), stop: () => Promise.all([claims.stop(), broker.stop()]) });
    return broker;
  }

  return {
    sessions,
    gateways: [await startGateway(), await startGateway()],
    async stop() {
      for (const service of running.splice(0)) await service.stop();
    },
  };
}
