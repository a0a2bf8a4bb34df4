import { createServer, type Server, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { bind } from "../../../lib/rpc/listener.ts";
import { Lobby } from "../../../lib/security/lobby.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Certificates } from "../../../lib/tls/certificates.ts";
import { usesTls } from "../../../lib/tls/settings.ts";
import { socketCertificates } from "./certificates.ts";
import type { Compression } from "./compression.ts";
import { Connection, type ConnectionParts } from "./connection.ts";
import type { SocketBroker } from "./requests.ts";
import type { SocketSettings } from "./settings.ts";

const DRAIN_GRACE_MS = 5_000;

const TCP_OPTIONS = {
  noDelay: true,
  // A client that has finished sending still gets its replies.
  allowHalfOpen: true,
  // Nothing else notices the disappearance of a client that has no callback to ping.
  keepAlive: true,
  keepAliveInitialDelay: 60_000,
};

/** HOST:PORT of each port that is open. */
export interface SocketAddresses {
  socket?: string;
  socketZlib?: string;
  socketTls?: string;
}

interface Port {
  readonly name: keyof SocketAddresses;
  readonly flag: string;
  readonly number: number | undefined;
  readonly tls: boolean;
  readonly compression: Compression | "auto";
}

function portsOf(settings: SocketSettings): Port[] {
  const { socketPort, socketZlibPort, socketTlsPort, socketCompression } = settings;
  const tls = settings.socketTls || usesTls(settings, "socket");
  return [
    { name: "socket", flag: "--socket-port", number: socketPort, tls, compression: socketCompression },
    { name: "socketZlib", flag: "--socket-zlib-port", number: socketZlibPort, tls, compression: "auto" },
    { name: "socketTls", flag: "--socket-tls-port", number: socketTlsPort, tls: true, compression: "auto" },
  ];
}

/** xmlBlaster's SOCKET protocol, on up to three ports. */
export class SocketListener {
  /** Filled in once it has started. */
  readonly addresses: SocketAddresses = {};
  readonly #parts: ConnectionParts;
  readonly #servers: Server[] = [];
  readonly #connections = new Set<Connection>();
  /** Includes those that are still in their TLS handshake. */
  readonly #sockets = new Set<Socket>();
  #certificates: Certificates | undefined;
  #closing = false;

  constructor(broker: SocketBroker, settings: SocketSettings, log: Log) {
    this.#parts = { broker, settings, log, load: { publishingBytes: 0 } };
  }

  async start(): Promise<void> {
    const { settings, log } = this.#parts;
    if (!settings.socket) return;
    for (const port of portsOf(settings)) {
      if (port.number === undefined) continue;
      const server = new Lobby(settings, log).guard(this.#createServer(port)).on("connection", (socket: Socket) => {
        this.#sockets.add(socket);
        socket.once("close", () => this.#sockets.delete(socket));
      });
      this.#servers.push(server);
      this.addresses[port.name] = await bind(server, settings.host, port.number, port.flag);
    }
  }

  /** Answers the requests that have been read, and cuts off whoever is still there when the grace is over. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#certificates?.close();
    const closed = this.#servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const connection of this.#connections) connection.close();
    const grace = setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, DRAIN_GRACE_MS);
    await Promise.all(closed);
    clearTimeout(grace);
  }

  #createServer({ tls, compression }: Port): Server {
    const { settings, log } = this.#parts;
    const serve = (socket: Socket): void => {
      const connection = new Connection(socket, compression, this.#parts);
      this.#connections.add(connection);
      socket.once("close", () => this.#connections.delete(connection));
      if (this.#closing) connection.close();
    };
    if (!tls) return createServer(TCP_OPTIONS, serve);

    this.#certificates ??= socketCertificates(settings, log);
    const options = {
      ...TCP_OPTIONS,
      ...this.#certificates.serverOptions,
      handshakeTimeout: settings.loginTimeoutMs,
    };
    return this.#certificates.attach(createTlsServer(options, serve));
  }
}
