import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { Headway } from "../../../../lib/async/headway.ts";
import { asBrokerError, BrokerError } from "../../../../lib/errors/broker-error.ts";
import { parseJson } from "../json/parse.ts";
import { fromJson } from "../json/read.ts";
import { typesOf } from "../json/types.ts";
import type { PushedLink } from "./pushed-link.ts";

const SETTLE = typesOf("settle").input;

/** Beyond this much that the connection has not taken, the next event waits. */
const MAX_BUFFERED_BYTES = 64 * 1024;

const NORMAL_CLOSURE = 1000;
/** Ended without a closing handshake. */
const ABNORMAL_CLOSURE = 1006;
const POLICY_VIOLATION = 1008;

interface Patience {
  readonly pingIntervalMs: number;
  readonly pingTimeoutMs: number;
  readonly frameTimeoutMs: number;
}

/** Carries links over WebSocket: an event in each frame of the broker's, and a settle in each of the client's. */
export class WebSockets {
  readonly #server: WebSocketServer;
  readonly #patience: Patience;

  constructor(maxFrameBytes: number, patience: Patience) {
    this.#server = new WebSocketServer({ noServer: true, clientTracking: false, maxPayload: maxFrameBytes });
    this.#patience = patience;
  }

  /** `openLink` is called only if the handshake is in order. */
  accept(request: IncomingMessage, connection: Duplex, head: Buffer, openLink: () => PushedLink): void {
    this.#server.handleUpgrade(request, connection, head, (socket) => {
      const link = openLink();
      this.#watch(socket, connection);
      dropIfTrickling(socket, connection, this.#patience.frameTimeoutMs, link);
      listen(socket, link);
      push(socket, link).catch(() => socket.terminate());
    });
  }

  #watch(socket: WebSocket, connection: Duplex): void {
    const { pingIntervalMs, pingTimeoutMs } = this.#patience;
    const ping = setInterval(() => socket.ping(), pingIntervalMs);
    const silence = setTimeout(() => socket.terminate(), pingIntervalMs + pingTimeoutMs);
    connection.on("data", () => silence.refresh());
    socket.once("close", () => {
      clearInterval(ping);
      clearTimeout(silence);
    });
  }
}

/** Each byte of a frame that trickles in would pass for an answer to a ping. */
function dropIfTrickling(socket: WebSocket, connection: Duplex, timeoutMs: number, link: PushedLink): void {
  let midway = false;
  const headway = new Headway(timeoutMs, {
    isMidway: () => midway,
    isPaused: () => connection.isPaused(),
    stalled: (reason) => {
      link.leave(new BrokerError("communication.timeout", reason), true);
      // No closing handshake can follow, as the client's part of it would count as more of that frame.
      socket.close(POLICY_VIOLATION, reason);
      connection.end(() => connection.destroy());
    },
  });
  connection.prependListener("data", ({ length }: Buffer) => {
    midway = true;
    headway.arrived(length);
  });
  const completed = (): void => {
    midway = false;
    headway.completed();
  };
  socket.on("message", completed).on("ping", completed).on("pong", completed);
  socket.once("close", () => headway.stop());
}

function listen(socket: WebSocket, link: PushedLink): void {
  // A breach of the protocol, after which the socket closes by itself.
  socket.on("error", () => link.leave(undefined, true));
  socket.on("close", (code) => link.leave(undefined, code === ABNORMAL_CLOSURE));
  socket.on("message", (frame: Buffer) => {
    try {
      link.settle(fromJson(SETTLE, parseJson(frame)));
    } catch (error) {
      link.leave(asBrokerError(error));
    }
  });
}

async function push(socket: WebSocket, link: PushedLink): Promise<void> {
  for await (const event of link.events()) {
    const written = new Promise((resolve) => socket.send(JSON.stringify(event), resolve));
    if (socket.bufferedAmount > MAX_BUFFERED_BYTES) await written;
  }
  socket.close(NORMAL_CLOSURE);
}
