import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { XmlBlasterBroker } from "../xmlblaster/broker.ts";
import type { CallbackLine, Peer } from "../xmlblaster/line.ts";
import { type Frame, qosUnit } from "./frame.ts";

/** A connection that has had more sessions than this at once is left for its client to close. */
const MAX_TRACKED_SESSIONS = 1_000;

const METHODS = [
  "connect",
  "disconnect",
  "ping",
  "subscribe",
  "unSubscribe",
  "publish",
  "publishArr",
  "publishOneway",
  "get",
  "erase",
] as const;

export type Method = (typeof METHODS)[number];

export type SocketBroker = Pick<XmlBlasterBroker, Exclude<Method, "publishArr"> | "admit">;

export function isMethod(name: string): name is Method {
  return METHODS.includes(name as Method);
}

export interface Answer {
  readonly units: readonly Unit[];
  /** In place of the request's. */
  readonly sessionId?: string;
  /** To be called once the reply is on its way. */
  afterwards?(): void;
}

/** What requests need of their connection. */
export interface RequestOrigin {
  readonly peer: Peer;
  openLine(): CallbackLine;
  /** The peer has logged in, or has shown a session's secret. */
  onAuthorized(secret: string): Promise<void>;
  /** It has disconnected, and has no other session on this connection. */
  onLastDisconnect(): void;
}

/** Carries out the requests of one connection. */
export class Requests {
  readonly #broker: SocketBroker;
  readonly #origin: RequestOrigin;
  /** The secrets of the sessions that logged in here. */
  readonly #sessions = new Set<string>();
  readonly #gets = new Set<AbortController>();
  #tooManySessions = false;
  #authorized = false;
  #waitsAllowed = true;

  constructor(broker: SocketBroker, origin: RequestOrigin) {
    this.#broker = broker;
    this.#origin = origin;
  }

  /** Reaches the broker before it first waits, which keeps publishes in order. */
  async answer(method: Method, request: Frame): Promise<Answer> {
    const answer = await this.#perform(method, request);
    if (!this.#authorized && (await this.#provesSession(method, request))) {
      this.#authorized = true;
      await this.#origin.onAuthorized(answer.sessionId ?? request.sessionId);
    }
    return answer;
  }

  /** No get waits for a queue's entries any longer, and so none is consumed for a client that has gone. */
  stopWaiting(): void {
    this.#waitsAllowed = false;
    for (const get of this.#gets) get.abort();
  }

  async #perform(method: Method, { sessionId: secret, units }: Frame): Promise<Answer> {
    const broker = this.#broker;
    const { key = "", qos = "" } = units[0] ?? {};
    switch (method) {
      case "connect":
        return this.#connect(qos);
      case "disconnect":
        return this.#disconnect(secret, qos);
      case "ping":
        return qosAnswer([broker.ping()]);
      case "subscribe":
        return qosAnswer([await broker.subscribe(secret, key, qos)]);
      case "unSubscribe":
        return qosAnswer(await broker.unSubscribe(secret, key, qos));
      case "publish":
      case "publishArr":
        return qosAnswer(await broker.publish(secret, units));
      case "publishOneway":
        await broker.publishOneway(secret, units);
        return { units: [] };
      case "get":
        return { units: await this.#get(secret, key, qos) };
      case "erase":
        return qosAnswer(await broker.erase(secret, key, qos));
    }
  }

  /** Of a request that has succeeded. */
  async #provesSession(method: Method, { sessionId }: Frame): Promise<boolean> {
    // A oneway publish succeeds under any secret. Publishing nothing fails under a wrong one.
    if (method === "publishOneway") await this.#broker.publish(sessionId, []);
    return method !== "ping";
  }

  async #connect(qos: string): Promise<Answer> {
    const line = this.#origin.openLine();
    try {
      const connected = await this.#broker.connect(qos, { ...this.#origin.peer, line });
      if (this.#sessions.size < MAX_TRACKED_SESSIONS) this.#sessions.add(connected.secret);
      else this.#tooManySessions = true;
      return { ...qosAnswer([connected.qos]), sessionId: connected.secret, afterwards: () => connected.startUpdates() };
    } catch (error) {
      line.release();
      throw error;
    }
  }

  async #disconnect(secret: string, qos: string): Promise<Answer> {
    const reply = await this.#broker.disconnect(secret, qos);
    this.#sessions.delete(secret);
    if (this.#sessions.size === 0 && !this.#tooManySessions) this.#origin.onLastDisconnect();
    return qosAnswer([reply]);
  }

  #get(secret: string, key: string, qos: string): Promise<Unit[]> {
    const wait = new AbortController();
    if (!this.#waitsAllowed) wait.abort();
    this.#gets.add(wait);
    return this.#broker.get(secret, key, qos, wait.signal).finally(() => this.#gets.delete(wait));
  }
}

function qosAnswer(qos: readonly string[]): Answer {
  return { units: qos.map(qosUnit) };
}
