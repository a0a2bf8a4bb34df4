import { once } from "node:events";
import { type AddressInfo, createServer, type Socket, type Server as TcpServer } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { type Server, ServerCredentials } from "@grpc/grpc-js";
import { HealthImplementation } from "grpc-health-check";
import { BrokerError } from "../errors/broker-error.ts";
import type { Lobby } from "../security/lobby.ts";
import type { Certificates } from "../tls/certificates.ts";
import { formatAddress } from "./address.ts";

/** The sockets are ours and not gRPC's, because with channelz off its `forceShutdown` leaves them all open. */
const listeners = new WeakMap<Server, { tcp: TcpServer; sockets: Set<Socket> }>();

/** Makes the server that takes a port's connections and passes them on to `serve`. */
export type Entrance = (serve: (socket: Socket) => void) => TcpServer;

/** With TLS if there are certificates. */
export function publicEntrance(lobby: Lobby, certificates: Certificates | undefined): Entrance {
  return (serve) =>
    lobby.guard(
      certificates === undefined
        ? createServer(serve)
        : certificates.attach(createTlsServer({ ...certificates.serverOptions, ...GRPC_OVER_TLS }, serve)),
    );
}

export const GRPC_OVER_TLS = { ALPNProtocols: ["h2"], noDelay: true };

/**
 * Gives a server its one port, any free one for 0, and returns HOST:PORT. `flag` is what the user would change to get
 * another. Only `closeServer` frees it.
 */
export async function listen(
  server: Server,
  host: string,
  port: number,
  flag: string,
  entrance: Entrance = createServer,
): Promise<string> {
  const sockets = new Set<Socket>();
  const tcp = entrance(injectorOf(server)).on("connection", (socket: Socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  });
  listeners.set(server, { tcp, sockets });
  return bind(tcp, host, port, flag);
}

/** To gRPC every connection is a plain one, as any TLS is over by the time that it gets it. */
function injectorOf(server: Server): (socket: Socket) => void {
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  return (socket) => injector.injectConnection(socket);
}

/** As `listen`, for a server of any protocol. */
export async function bind(tcp: TcpServer, host: string, port: number, flag: string): Promise<string> {
  await once(tcp.listen(port, host), "listening").catch((cause) => {
    throw new BrokerError("resource.configuration", whyNotBound(cause, host, port, flag), { cause });
  });
  // Failing to accept one connection, for lack of file descriptors say, does not end the listener.
  tcp.on("error", () => {});
  const bound = tcp.address() as AddressInfo;
  return formatAddress({ host: bound.address, port: bound.port });
}

function whyNotBound(error: NodeJS.ErrnoException, host: string, port: number, flag: string): string {
  if (error.code === "EADDRINUSE") {
    return `port ${port} on ${host} is in use; stop what is listening there, or choose another with ${flag}`;
  }
  if (error.code === "EACCES") return `this user may not listen on port ${port}; choose another with ${flag}`;
  if (error.code === "EADDRNOTAVAIL" || error.syscall === "getaddrinfo") {
    return `${host} is not an address of this machine; choose another with --host`;
  }
  return `cannot listen on ${formatAddress({ host, port })} (${error.message}); check --host and ${flag}`;
}

export interface Health {
  setServing(serving: boolean): void;
}

/** Serves grpc.health.v1. The result makes one switch, at first off, for some names. "" is the server as a whole. */
export function addHealth(server: Server): (...names: string[]) => Health {
  const health = new HealthImplementation();
  health.addToServer(server);
  return (...names) => {
    const setServing = (serving: boolean): void => {
      for (const name of names) health.setStatus(name, serving ? "SERVING" : "NOT_SERVING");
    };
    setServing(false);
    return { setServing };
  };
}

/** Takes no new calls, and cuts off those that are still under way when the grace is over. */
export async function closeServer(server: Server, graceMs: number): Promise<void> {
  const listener = listeners.get(server);
  if (listener === undefined) return;
  const closed = new Promise((resolve) => listener.tcp.close(resolve));
  server.tryShutdown(() => {});
  const grace = setTimeout(() => {
    for (const socket of listener.sockets) socket.destroy();
  }, graceMs);
  await closed;
  clearTimeout(grace);
}
