import { once } from "node:events";
import { connect, type Socket } from "node:net";
import type { Writable } from "node:stream";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import { type Deferred, deferred } from "../../lib/async/deferred.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { parseAddress } from "../../lib/rpc/address.ts";
import type { Unit } from "../../lib/xmlblaster/unit.ts";
import { type Compression, createCodec } from "../../services/gateway/socket/compression.ts";
import { exceptionUnit, readException } from "../../services/gateway/socket/exception.ts";
import { encodeFrame, type Frame, qosUnit } from "../../services/gateway/socket/frame.ts";
import { FrameReader } from "../../services/gateway/socket/frame-reader.ts";

export interface SocketClientOptions {
  compression?: Compression;
  tls?: ConnectionOptions;
  /** Acknowledges an update by returning, and rejects it by throwing a BrokerError. Without it, all are acknowledged. */
  onUpdate?(update: Frame): unknown;
  /** Fails a ping by throwing a BrokerError. */
  onPing?(): void;
  /** Leaves the broker's updates and pings unanswered. */
  silent?: boolean;
}

export type LooseUnit = { key?: string; qos?: string; content?: string | Uint8Array };

/** One connection that speaks xmlBlaster's SOCKET protocol. */
export class SocketClient implements Disposable {
  readonly socket: Socket;
  readonly closed: Promise<void>;
  readonly #options: SocketClientOptions;
  readonly #output: Writable;
  readonly #replies = new Map<string, Deferred<Frame>>();
  /** Frames that no `request` was waiting for, and that `next` has not returned yet. */
  readonly unclaimed: Frame[] = [];
  #news = deferred();
  #isClosed = false;
  #lastId = 0;

  static async open(address: string, options: SocketClientOptions = {}): Promise<SocketClient> {
    const { host, port = 0 } = parseAddress(address) ?? {};
    const target = { host, port, noDelay: true };
    const socket = options.tls ? connectTls({ ...target, ...options.tls }) : connect(target);
    const client = new SocketClient(socket, options);
    await once(socket, options.tls ? "secureConnect" : "connect");
    return client;
  }

  private constructor(socket: Socket, options: SocketClientOptions) {
    const { compression = "none" } = options;
    const codec = compression === "none" ? undefined : createCodec(compression);
    const reader = new FrameReader({ maxBytes: Infinity, skipsLonger: false });
    this.socket = socket.on("error", () => {});
    this.#options = options;
    this.#output = codec?.packer ?? socket;
    codec?.packer.pipe(socket);
    const input = codec === undefined ? socket : socket.pipe(codec.unpacker);
    input.on("data", (chunk) => {
      reader.push(chunk);
      for (let arrival = reader.next(); arrival !== undefined; arrival = reader.next()) {
        if (arrival.kind === "refused") throw arrival.error;
        this.#receive(arrival.frame);
      }
    });
    if (codec !== undefined) socket.on("close", () => codec.unpacker.end());
    this.closed = new Promise((resolve) => input.on("close", resolve)).then(() => {
      this.#isClosed = true;
      this.#news.resolve();
      for (const reply of this.#replies.values()) reply.reject(connectionClosed());
    });
  }

  /** The session id of the reply is the session's secret. */
  async connect(qos: string): Promise<{ secret: string; qos: string }> {
    const { sessionId, units } = await this.request("connect", "", [{ qos }]);
    return { secret: sessionId, qos: units[0]?.qos ?? "" };
  }

  /** The reply's units. */
  async call(method: string, secret: string, ...units: LooseUnit[]): Promise<readonly Unit[]> {
    return (await this.request(method, secret, units)).units;
  }

  /** An exception becomes a BrokerError. */
  request(method: string, secret: string, units: LooseUnit[]): Promise<Frame> {
    if (this.#isClosed) return Promise.reject(connectionClosed());
    const reply = deferred<Frame>();
    this.#replies.set(this.send(method, secret, units), reply);
    return reply.promise;
  }

  /** Waits for no reply, and returns the request id. */
  send(method: string, secret: string, units: LooseUnit[]): string {
    const requestId = `test:${++this.#lastId}`;
    this.write(encodeFrame({ type: "request", requestId, method, sessionId: secret, units: units.map(fullUnit) }));
    return requestId;
  }

  /** Any bytes, under the connection's compression. */
  write(bytes: string | Uint8Array): void {
    if (this.#output.writable) this.#output.write(bytes);
  }

  /** Takes the first unclaimed frame that fits, such as an update, and waits for it if need be. */
  async next(fits: (frame: Frame) => boolean = () => true): Promise<Frame> {
    for (;;) {
      const frame = this.unclaimed.find(fits);
      if (frame !== undefined) {
        this.unclaimed.splice(this.unclaimed.indexOf(frame), 1);
        return frame;
      }
      if (this.#isClosed) throw connectionClosed();
      await this.#news.promise;
    }
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
  }

  #receive(frame: Frame): void {
    const reply = frame.type === "request" ? undefined : this.#replies.get(frame.requestId);
    if (reply !== undefined) {
      this.#replies.delete(frame.requestId);
      if (frame.type === "reply") reply.resolve(frame);
      else reply.reject(readException(frame.units[0]));
      return;
    }
    this.unclaimed.push(frame);
    this.#news.resolve();
    this.#news = deferred();
    if (frame.type === "request" && !this.#options.silent) void this.#answer(frame);
  }

  async #answer(request: Frame): Promise<void> {
    let answer: Frame;
    try {
      if (request.method === "ping") this.#options.onPing?.();
      else await this.#options.onUpdate?.(request);
      answer = { ...request, type: "reply", units: request.units.map(() => qosUnit("<qos><state id='OK'/></qos>")) };
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      answer = { ...request, type: "exception", units: [exceptionUnit(error, "client")] };
    }
    if (request.method !== "updateOneway") this.write(encodeFrame(answer));
  }
}

/** A login with a callback on the same connection. `name` is a user, or a user and a session number. */
export function connectQos(name: string, callbackAttributes = ""): string {
  return `<qos>
 <securityService type='htpasswd' version='1.0'><![CDATA[<user>${name.split("/")[0]}</user><passwd>secret</passwd>]]></securityService>
 <session name='client/${name}'/>
 <queue relating='callback'><callback type='SOCKET' ${callbackAttributes}>socket://127.0.0.1:1</callback></queue>
</qos>`;
}

function fullUnit({ key = "", qos = "", content = "" }: LooseUnit): Unit {
  return { key, qos, content: typeof content === "string" ? Buffer.from(content) : content };
}

function connectionClosed(): BrokerError {
  return new BrokerError("communication.noConnection", "the connection has closed");
}
