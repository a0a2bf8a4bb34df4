import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A loopback proxy in front of a database, which can fall silent the way a dead primary does. */
export async function startDatabaseProxy(databaseUrl: string) {
  const target = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  let mode: "pass" | "silent" | "refuse" = "pass";

  const keep = (socket: Socket) => {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  };
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    keep(client);
    if (mode === "refuse") client.destroy();
    if (mode !== "pass") return;
    client.pipe(keep(connect({ host: target.hostname, port: Number(target.port), noDelay: true }))).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  const url = new URL(databaseUrl);
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const cut = () => {
    mode = "refuse";
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: url.href,
    nextConnection: () => once(server, "connection"),
    /** Connections stay open but carry nothing more, and new ones get no answer. */
    silence() {
      mode = "silent";
      for (const socket of sockets) socket.unpipe();
    },
    /** Closes every connection, and new ones at once. */
    cut,
    /** New connections work again. Those that were silenced stay so. */
    restore() {
      mode = "pass";
    },
    async [Symbol.asyncDispose]() {
      cut();
      await once(server.close(), "close");
    },
  };
}
