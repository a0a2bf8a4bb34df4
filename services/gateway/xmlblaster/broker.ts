import { BrokerError, hasCode, messageOf } from "../../../lib/errors/broker-error.ts";
import type { GetRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { ClientConnection } from "../../../lib/security/lobby.ts";
import type { Log } from "../../../lib/service/service.ts";
import { readDisconnect } from "../../../lib/xmlblaster/connect.ts";
import { asXmlBlasterError } from "../../../lib/xmlblaster/error-codes.ts";
import { getUnit, type Origin } from "../../../lib/xmlblaster/messages.ts";
import { PublishReader } from "../../../lib/xmlblaster/publish.ts";
import { isRefresh, readErase, readGet, readSubscribe, readUnsubscribe } from "../../../lib/xmlblaster/queries.ts";
import {
  eraseReplies,
  OK_REPLY,
  publishReply,
  subscribeReply,
  unsubscribeReplies,
} from "../../../lib/xmlblaster/replies.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { CallbackServer } from "../callbacks/server.ts";
import type { Caller } from "../callers.ts";
import type { Verbs } from "../verbs.ts";
import type { CallbackLine, Peer } from "./line.ts";
import { type Connected, Logins, type XmlBlasterParts } from "./logins.ts";
import { PublishLanes } from "./publish-lanes.ts";
import type { XmlBlasterSettings } from "./settings.ts";

export type { CallbackLine, Peer } from "./line.ts";

/** xmlBlaster's verbs on its XML, for any of its protocols. Each fails with one of xmlBlaster's own codes. */
export class XmlBlasterBroker {
  readonly #verbs: Verbs;
  readonly #log: Log;
  readonly #nodeId: string;
  readonly #maxXmlBytes: number;
  readonly #logins: Logins;
  readonly #lanes: PublishLanes;
  readonly #reader: PublishReader;
  /** Of the gets that may be waiting for a queue's entries. */
  readonly #waits = new Set<AbortController>();

  constructor(verbs: Verbs, parts: XmlBlasterParts, settings: XmlBlasterSettings) {
    this.#verbs = verbs;
    this.#log = parts.log;
    this.#nodeId = settings.nodeId;
    this.#maxXmlBytes = settings.maxMetadataBytes;
    this.#logins = new Logins(verbs, parts, settings);
    this.#lanes = new PublishLanes(verbs);
    this.#reader = new PublishReader(settings.maxMetadataBytes);
  }

  get callbacks(): CallbackServer {
    return this.#logins.callbacks;
  }

  /** Call this before the listeners close, or their clients' sessions end as if the connections had dropped. */
  stop(): Promise<void> {
    for (const wait of this.#waits) wait.abort();
    return this.#logins.callbacks.stop();
  }

  async connect(qos: string, peer: Peer): Promise<Connected> {
    const connected = await this.#logins.connect(qos, peer).catch(this.#fail);
    // The login may have changed the session's rights.
    this.#lanes.distrust(connected.secret);
    return connected;
  }

  /** For a connection that shows the secret of a login on another. Fails if the user has too many. */
  admit(connection: ClientConnection | undefined, secret: string): Promise<void> {
    return this.#verbs.connections.admitBySecret(connection, secret).catch(this.#fail);
  }

  /** Delivers over this line from now on, for a long poll that has arrived at a gateway without the session's link. */
  resumeLine(secret: string, line: CallbackLine): Promise<void> {
    return this.#inSession(secret, (caller) => this.#logins.resumeLine(caller, line));
  }

  disconnect(secret: string, qos: string): Promise<string> {
    return this.#inSession(secret, async (caller) => {
      await this.#verbs.callers.disconnect(caller, readDisconnect(qos, this.#maxXmlBytes));
      return OK_REPLY;
    });
  }

  ping(): string {
    return OK_REPLY;
  }

  subscribe(secret: string, key: string, qos: string): Promise<string> {
    return this.#inSession(secret, async (caller) => {
      const request = readSubscribe({ key, qos }, caller.session.name, this.#maxXmlBytes);
      // First, so that the subscription and its initial update are stored.
      if (!request.options?.transient && !caller.callback?.none) await this.#logins.makeDurable(caller);
      return subscribeReply(request, await this.#verbs.topics.subscribe(caller, request));
    });
  }

  unSubscribe(secret: string, key: string, qos: string): Promise<string[]> {
    return this.#inSession(secret, async (caller) =>
      unsubscribeReplies(
        await this.#verbs.topics.unsubscribe(caller, readUnsubscribe({ key, qos }, this.#maxXmlBytes)),
      ),
    );
  }

  /**
   * The first unit that fails is the call's failure: those before it stay published, and the rest are dropped.
   * A session's publishes keep the order of the calls, with no need to wait between them.
   */
  async publish(secret: string, units: readonly Unit[]): Promise<string[]> {
    const messages: Message[] = [];
    let unreadable: unknown;
    try {
      for (const unit of units) messages.push(this.#reader.read(unit));
    } catch (error) {
      unreadable = error;
    }
    try {
      const results = await this.#lanes.publish(secret, messages);
      const origin = this.#origin();
      const replies = results.map(({ outcome }, index) => {
        if (outcome?.$case === "receipt")
          return publishReply((messages[index] as Message).topic, outcome.value, origin);
        throw new BrokerError(outcome?.value.code ?? "internal.unknown", outcome?.value.message ?? "no result");
      });
      if (unreadable !== undefined) throw unreadable;
      return replies;
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** Each unit succeeds or fails by itself, and only the log hears of a failure. */
  async publishOneway(secret: string, units: readonly Unit[]): Promise<void> {
    const outcomes = await Promise.allSettled(units.map((unit) => this.publish(secret, [unit])));
    const failure = outcomes.find((outcome) => outcome.status === "rejected");
    if (failure !== undefined) this.#log.info(`dropped a oneway publish: ${messageOf(failure.reason)}`);
  }

  /** `gone` ends a wait for a queue's entries, so that none is consumed for a client that has hung up. */
  get(secret: string, key: string, qos: string, gone?: AbortSignal): Promise<Unit[]> {
    return this.#inSession(secret, async (caller) => {
      const request = readGet({ key, qos }, this.#maxXmlBytes);
      if (isRefresh(request)) return [];
      const blobs = await this.#read(caller, request, gone);
      const origin = this.#origin();
      return blobs.map((blob) => getUnit(fromBlob(blob), origin));
    });
  }

  erase(secret: string, key: string, qos: string): Promise<string[]> {
    return this.#inSession(secret, async (caller) => {
      const request = readErase({ key, qos }, this.#maxXmlBytes);
      // Programs clean up with the oid that a publish has returned, which is still empty if they made none.
      if (request.selector?.by?.$case === "topic" && request.selector.by.value === "") return [];
      return eraseReplies(await this.#verbs.topics.erase(caller, request));
    });
  }

  async #read(caller: Caller, request: GetRequest, gone: AbortSignal | undefined): Promise<Uint8Array[]> {
    const wait = new AbortController();
    const abort = (): void => wait.abort();
    const unwatch = this.#verbs.callers.watch(caller.session, abort);
    gone?.addEventListener("abort", abort);
    if (gone?.aborted) abort();
    this.#waits.add(wait);
    try {
      return await this.#verbs.topics.get(caller, request, wait.signal);
    } catch (error) {
      // On a get, xmlBlaster has another code for a broken filter than for a broken query.
      const brokenFilter = hasCode(error, "user.query.invalid") && request.selector?.by?.$case === "topic";
      throw brokenFilter ? new BrokerError("user.illegalArgument", messageOf(error)) : error;
    } finally {
      this.#waits.delete(wait);
      gone?.removeEventListener("abort", abort);
      unwatch();
    }
  }

  /** A call comes after the session's earlier publishes, oneway ones included. */
  async #inSession<T>(secret: string, verb: (caller: Caller) => Promise<T>): Promise<T> {
    await this.#lanes.flushed(secret);
    return this.#verbs.callers.authorize(secret).then(verb).catch(this.#fail);
  }

  #origin(): Origin {
    return { nodeId: this.#nodeId, now: Date.now() };
  }

  readonly #fail = (thrown: unknown): never => {
    const error = asXmlBlasterError(thrown);
    if (error.code === "internal.unknown") this.#log.error({ err: thrown }, "a call has failed");
    throw error;
  };
}
