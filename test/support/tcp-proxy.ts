import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A loopback relay to a server of the test's own, given as HOST:PORT, with which to break the way there. */
export async function startProxy(target: string) {
  const { hostname, port } = new URL(`tcp://${target}`);
  const links = new Set<[Socket, Socket]>();
  let mode: "open" | "refusing" | "frozen" = "open";
  let refusals = 0;

  const relay = ([near, far]: [Socket, Socket]) => near.pipe(far).pipe(near);
  const cut = () => {
    for (const link of links) for (const socket of link) socket.destroy();
  };

  const server = createServer({ noDelay: true }, (near) => {
    if (mode === "refusing") {
      refusals++;
      near.destroy();
      return;
    }
    const link: [Socket, Socket] = [near, connect({ host: hostname, port: Number(port), noDelay: true })];
    links.add(link);
    for (const socket of link) {
      socket.on("error", () => {});
      socket.on("close", () => {
        if (links.delete(link)) for (const end of link) end.destroySoon();
      });
    }
    if (mode === "open") relay(link);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    connections: () => links.size,
    refusals: () => refusals,
    /** Closes the connections that are open. New ones work. */
    cut,
    /** Closes the connections that are open, and every new one, until `restore`. */
    refuse() {
      mode = "refusing";
      cut();
    },
    /** Passes nothing on and closes nothing, until `restore`. */
    freeze() {
      mode = "frozen";
      for (const link of links) for (const socket of link) socket.unpipe();
    },
    /** The connections that are open fall silent for good, as after a failover. New ones work. */
    strand() {
      for (const link of links) for (const socket of link) socket.unpipe();
    },
    /** As `strand`, but it goes on reading, so that a connection ends when either side closes it. */
    discard() {
      for (const link of links) for (const socket of link) socket.unpipe().resume();
    },
    restore() {
      if (mode === "frozen") for (const link of links) relay(link);
      mode = "open";
    },
    async [Symbol.asyncDispose]() {
      cut();
      await once(server.close(), "close");
    },
  };
}
