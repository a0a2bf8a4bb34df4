import { lookup } from "node:dns/promises";
import { promisify } from "node:util";
import { type Server, ServerCredentials } from "@grpc/grpc-js";
import { HealthImplementation } from "grpc-health-check";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { formatAddress } from "./address.ts";

/** Binds a port, any free one for 0, and returns HOST:PORT. `flag` is what the user would change to get another. */
export async function listen(server: Server, host: string, port: number, flag: string): Promise<string> {
  try {
    // Given a name with several addresses, gRPC would settle for whichever of them has the port free.
    const { address } = await lookup(host);
    const bind = promisify(server.bindAsync.bind(server));
    const bound = await bind(formatAddress({ host: address, port }), ServerCredentials.createInsecure());
    return formatAddress({ host: address, port: bound });
  } catch (cause) {
    throw new BrokerError("resource.configuration", whyNotBound(messageOf(cause), host, port, flag), { cause });
  }
}

/** gRPC passes on only the text of the system's error. */
function whyNotBound(reason: string, host: string, port: number, flag: string): string {
  if (reason.includes("EADDRINUSE")) {
    return `port ${port} on ${host} is in use; stop what is listening there, or choose another with ${flag}`;
  }
  if (reason.includes("EACCES")) return `this user may not listen on port ${port}; choose another with ${flag}`;
  if (/EADDRNOTAVAIL|EAFNOSUPPORT|getaddrinfo/.test(reason)) {
    return `${host} is not an address of this machine; choose another with --host`;
  }
  return `cannot listen on ${formatAddress({ host, port })} (${reason}); check --host and ${flag}`;
}

export interface Health {
  setServing(serving: boolean): void;
}

/** Serves grpc.health.v1 for the named services and for the server as a whole. All begin as not serving. */
export function addHealth(server: Server, serviceNames: string[]): Health {
  const health = new HealthImplementation();
  const setServing = (serving: boolean): void => {
    for (const name of ["", ...serviceNames]) health.setStatus(name, serving ? "SERVING" : "NOT_SERVING");
  };
  setServing(false);
  health.addToServer(server);
  return { setServing };
}

/** Takes no new calls, and cuts off those that are still under way when the grace is over. */
export function closeServer(server: Server, graceMs: number): Promise<void> {
  return new Promise((resolve) => {
    const grace = setTimeout(() => {
      server.forceShutdown();
      resolve();
    }, graceMs);
    server.tryShutdown(() => {
      clearTimeout(grace);
      resolve();
    });
  });
}
