import { randomUUID } from "node:crypto";
import { BrokerError, required } from "../../../lib/errors/broker-error.ts";
import { type AmendResponse, Callback, type SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import type { Log } from "../../../lib/service/service.ts";
import { numberOf } from "../../../lib/sessions/session-name.ts";
import { type CallbackRequest, readConnect } from "../../../lib/xmlblaster/connect.ts";
import { connectReply } from "../../../lib/xmlblaster/connect-reply.ts";
import { quoted, sameName } from "../../../lib/xmlblaster/elements.ts";
import { CallbackUrls } from "../callbacks/callback-url.ts";
import type { Recipient } from "../callbacks/server.ts";
import type { Caller } from "../callers.ts";
import type { Verbs } from "../verbs.ts";
import { Callbacks } from "./callbacks.ts";
import type { CallbackLine, Peer } from "./line.ts";
import { graceWhileServed } from "./link-grace.ts";
import type { ServedCallback } from "./served-callback.ts";
import type { XmlBlasterSettings } from "./settings.ts";

export interface XmlBlasterParts {
  dial(url: string): CallbackLine;
  /** How many updates are waiting for a session. */
  countQueued(session: SessionRef): Promise<number>;
  readonly log: Log;
}

export interface Connected {
  readonly secret: string;
  readonly qos: string;
  /** To be called once the reply has been sent, as a client cannot take an update before it. */
  startUpdates(): void;
}

/** Opens and resumes sessions, and has their callbacks served. */
export class Logins {
  readonly callbacks: Callbacks;
  readonly #verbs: Verbs;
  readonly #parts: XmlBlasterParts;
  readonly #settings: XmlBlasterSettings;
  readonly #urls: CallbackUrls;
  readonly #startedAt = Date.now();

  constructor(verbs: Verbs, parts: XmlBlasterParts, settings: XmlBlasterSettings) {
    this.#verbs = verbs;
    this.#parts = parts;
    this.#settings = settings;
    this.#urls = new CallbackUrls(settings.callbackAllowList?.split(",") ?? []);
    this.callbacks = new Callbacks({ ...parts, verbs, nodeId: settings.nodeId });
  }

  async connect(xml: string, peer: Peer): Promise<Connected> {
    const { nodeId, maxMetadataBytes, maxSessions, sessionTimeoutMs, linkGraceMs } = this.#settings;
    const qos = readConnect(xml, maxMetadataBytes);
    const callback = await this.#callbackOf(qos.callback, peer, qos.request.options?.delivery?.paused);
    const asked = required(qos.request.options, "options");
    const delivery = required(asked.delivery, "delivery");
    const options = {
      ...asked,
      // Unlike a native session, a persistent one times out by default.
      timeoutMs: asked.timeoutMs ?? sessionTimeoutMs,
      linkGraceMs: graceWhileServed(callback, asked.durable, linkGraceMs),
      // A pause ends only after the callback has been replaced, or the old one would get what was held back.
      delivery: { ...delivery, paused: delivery.paused || undefined },
    };
    const login = await this.#verbs.connections.login(peer.connection, {
      connect: { ...qos.request, options },
      callback,
    });
    const { secret, resumed } = login;
    const caller = await this.#verbs.callers.authorize(secret);
    await this.#alignGrace(caller, callback);
    const queued = await this.#parts.countQueued(caller.session);
    const served = await this.#replaceCallback({ ...caller, callback }, peer, resumed);
    const pauseEnds = caller.options.delivery?.paused && !delivery.paused;
    const { session } = pauseEnds ? await this.#amend(secret, SessionOptions.create({ delivery })) : login;
    const facts = { nodeId, now: Date.now(), startedAt: this.#startedAt, maxSessions, queued };
    return {
      secret,
      qos: connectReply(qos, { secret, session, resumed }, facts),
      startUpdates: () => served?.allowUpdates(),
    };
  }

  async resumeLine(caller: Caller, line: CallbackLine): Promise<void> {
    const { callback } = caller;
    if (callback === undefined || callback.none || callback.url !== "") {
      throw new BrokerError("user.configuration", "the session does not take its updates over its own connection");
    }
    await this.#alignGrace(caller, callback);
    const served = this.callbacks.serve({ ...caller, callback }, line);
    served.allowUpdates();
    await served.settled;
  }

  /** For a persistent subscription. A session whose number the broker chose cannot be durable. */
  async makeDurable({ secret, session, options, callback }: Caller): Promise<void> {
    if (options.durable || numberOf(session.name) < 0) return;
    const linkGraceMs = callback && graceWhileServed(callback, true, this.#settings.linkGraceMs);
    await this.#amend(secret, SessionOptions.create({ durable: true, timeoutMs: options.timeoutMs, linkGraceMs }));
  }

  async #callbackOf(request: CallbackRequest | undefined, peer: Peer, paused = false): Promise<Callback> {
    const loginId = randomUUID();
    if (request === undefined) return Callback.create({ none: true, loginId });
    const { address, ...settings } = request;
    if (peer.line !== undefined) return Callback.create({ ...settings, loginId });
    if (!sameName(request.type.replace("-", ""), "XMLRPC")) {
      // A script without a callback server names any callback and pauses it, to have a queue that it can poll.
      if (paused) return Callback.create({ ...settings, loginId });
      throw new BrokerError("user.configuration", `the callback's type must be XMLRPC, not ${quoted(request.type)}`);
    }
    return Callback.create({ ...settings, url: await this.#urls.check(address, peer.address), loginId });
  }

  async #replaceCallback(recipient: Recipient, { line }: Peer, resumed: boolean): Promise<ServedCallback | undefined> {
    if (recipient.callback.none || (line === undefined && recipient.callback.url === "")) {
      if (resumed) await this.callbacks.revoke(recipient.secret);
      line?.release();
      return undefined;
    }
    const served = this.callbacks.serve(recipient, line ?? this.#parts.dial(recipient.callback.url));
    await served.settled;
    return served;
  }

  /** A session may be durable from earlier on, or have the short grace of a connection that dropped. */
  async #alignGrace({ secret, options }: Caller, callback: Callback): Promise<void> {
    const linkGraceMs = graceWhileServed(callback, options.durable, this.#settings.linkGraceMs);
    if (options.linkGraceMs !== linkGraceMs) await this.#amend(secret, SessionOptions.create({ linkGraceMs }));
  }

  #amend(secret: string, options: SessionOptions): Promise<AmendResponse> {
    return this.#verbs.sessions.amend({ session: { $case: "secret", value: secret }, options });
  }
}
