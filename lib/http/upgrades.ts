import { IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { HttpReply } from "./replies.ts";

/**
 * Counts as an upgrade only if it asks for a WebSocket. Node would otherwise withhold the body of each request that
 * merely offers HTTP/2, as those of Java's client do.
 */
export class OnlyWebSocketUpgrades extends IncomingMessage {
  /** Not a field of the class, because Node sets it before those exist. */
  declare asksForUpgrade: boolean;

  get upgrade(): boolean {
    return this.asksForUpgrade && this.method === "GET" && this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(asks: boolean) {
    this.asksForUpgrade = asks;
  }
}

/** Node has let go of the connection, so the reply is written by hand. */
export function refuseUpgrade(socket: Duplex, { status, headers, body }: HttpReply): void {
  const text = typeof body === "string" ? body : "";
  const fields = Object.entries({ ...headers, "Content-Length": Buffer.byteLength(text), Connection: "close" });
  const head = [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, ...fields.map((field) => field.join(": "))];
  socket.end(`${head.join("\r\n")}\r\n\r\n${text}`, () => socket.destroy());
}
