import type { Socket } from "node:net";
import { Headway } from "../../../lib/async/headway.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import { type ClientConnection, connectionOf } from "../../../lib/security/lobby.ts";
import type { Log } from "../../../lib/service/service.ts";
import { asXmlBlasterError } from "../../../lib/xmlblaster/error-codes.ts";
import { CallbackCalls } from "./callback-calls.ts";
import type { Compression } from "./compression.ts";
import { exceptionUnit, readException } from "./exception.ts";
import { encodeFrame, type Frame, type Head, malformed } from "./frame.ts";
import { type Arrival, FrameReader } from "./frame-reader.ts";
import { Intake, type SharedLoad } from "./intake.ts";
import { type Answer, isMethod, Requests, type SocketBroker } from "./requests.ts";
import { frameLimits, type SocketSettings } from "./settings.ts";
import { Wire } from "./wire.ts";

/** What a request, and each of its messages, takes in memory besides its bytes. */
const DECODED_BYTES = 500;

export interface ConnectionParts {
  readonly broker: SocketBroker;
  readonly settings: SocketSettings;
  readonly log: Log;
  readonly load: SharedLoad;
}

/** One client's connection, which carries requests in both directions for any number of sessions. */
export class Connection {
  readonly #parts: ConnectionParts;
  readonly #address: string;
  readonly #wire: Wire;
  readonly #reader: FrameReader;
  readonly #intake: Intake;
  readonly #headway: Headway;
  readonly #calls: CallbackCalls;
  readonly #requests: Requests;
  readonly #loginDeadline: NodeJS.Timeout;
  #authorized = false;
  #closing = false;

  constructor(socket: Socket, compression: Compression | "auto", parts: ConnectionParts) {
    const { broker, settings } = parts;
    this.#parts = parts;
    this.#address = socket.remoteAddress ?? "";
    this.#reader = new FrameReader(frameLimits(settings).beforeLogin);
    this.#intake = new Intake(parts.load, (paused) => this.#wire.setPaused(paused));
    this.#wire = new Wire(socket, compression, {
      onBytes: (chunk) => this.#read(chunk),
      onEnd: (error) => this.close(error),
    });
    this.#headway = new Headway(settings.frameTimeoutMs, {
      isMidway: () => this.#reader.isMidway,
      isPaused: () => this.#intake.paused,
      stalled: (reason) => this.close(new Error(reason)),
    });
    // Before any decompression, which holds back a block until its end.
    socket.on("data", ({ length }: Buffer) => this.#headway.arrived(length));
    this.#calls = new CallbackCalls(this.#wire);
    const connection = connectionOf(socket);
    this.#requests = new Requests(broker, {
      peer: { address: this.#address, connection },
      openLine: () => this.#calls.openLine(),
      onAuthorized: (secret) => this.#authorize(connection, secret),
      onLastDisconnect: () => this.close(),
    });
    this.#loginDeadline = setTimeout(() => {
      this.close(new Error(`it did not log in within ${settings.loginTimeoutMs} ms`));
      this.#wire.destroy();
    }, settings.loginTimeoutMs);
    socket.once("close", () => clearTimeout(this.#loginDeadline));
  }

  /** Reads no more requests, and closes once those that it has read are answered. */
  close(fault?: unknown): void {
    if (this.#closing) return;
    this.#closing = true;
    if (fault !== undefined) {
      const level = (fault as NodeJS.ErrnoException).syscall === undefined ? "info" : "debug";
      this.#parts.log[level]({ peer: this.#address }, `closing a SOCKET connection: ${messageOf(fault)}`);
    }
    this.#headway.stop();
    this.#wire.stopReading();
    this.#requests.stopWaiting();
    // Closing its line may end a session, and the client's last oneway publishes still need theirs.
    void this.#intake.finished().then(() => {
      this.#calls.close();
      this.#wire.end();
    });
  }

  /** The limit on connections comes after the request, since waiting for it would let later publishes overtake. */
  #authorize(connection: ClientConnection | undefined, secret: string): Promise<void> {
    this.#authorized = true;
    this.#reader.limit = frameLimits(this.#parts.settings).afterLogin;
    clearTimeout(this.#loginDeadline);
    return this.#parts.broker.admit(connection, secret).catch((error) => this.close(error));
  }

  #read(chunk: Buffer): void {
    try {
      this.#reader.push(chunk);
      for (let arrival = this.#reader.next(); arrival !== undefined; arrival = this.#reader.next()) {
        this.#headway.completed();
        const head = arrival.kind === "frame" ? arrival.frame : arrival.head;
        if (head.type === "request") this.#takeRequest(head, arrival);
        else this.#takeAnswer(arrival);
      }
    } catch (error) {
      this.close(error);
    }
  }

  #takeAnswer(arrival: Arrival): void {
    if (!this.#authorized) throw malformed("it sent an answer before it was asked anything");
    if (arrival.kind === "refused") throw arrival.error;
    const { type, requestId, units } = arrival.frame;
    this.#calls.settle(requestId, type === "exception" ? readException(units[0]) : undefined);
  }

  #takeRequest(head: Head, arrival: Arrival): void {
    const { method } = head;
    if (!isMethod(method)) throw malformed(`${JSON.stringify(method.slice(0, 40))} is not a method`);
    if (arrival.kind === "refused") {
      const bytes = DECODED_BYTES + head.requestId.length + head.sessionId.length;
      this.#intake.add({ isPublish: false, bytes, run: async () => this.#refuse(head, arrival.error) });
      return;
    }
    const { frame } = arrival;
    this.#intake.add({
      isPublish: method.startsWith("publish"),
      bytes: arrival.bytes + DECODED_BYTES * (frame.units.length + 1),
      run: () =>
        this.#requests
          .answer(method, frame)
          .then((answer) => this.#reply(head, answer))
          .catch((error) => this.#refuse(head, error)),
    });
  }

  #reply(request: Head, { units, sessionId = request.sessionId, afterwards }: Answer): void {
    if (request.method === "publishOneway") return;
    this.#send({ type: "reply", requestId: request.requestId, method: request.method, sessionId, units });
    afterwards?.();
  }

  #refuse(request: Head, thrown: unknown): void {
    const { settings, log } = this.#parts;
    const error = asXmlBlasterError(thrown);
    if (request.method === "publishOneway") log.info(`dropped a oneway publish: ${error.message}`);
    else this.#send({ ...request, type: "exception", units: [exceptionUnit(error, settings.nodeId)] });
  }

  #send(frame: Frame): void {
    const bytes = encodeFrame(frame);
    this.#wire.write(bytes, this.#intake.countUnsent(bytes.length + DECODED_BYTES));
  }
}
