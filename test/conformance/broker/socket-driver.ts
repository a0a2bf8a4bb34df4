import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { SocketClient, type SocketClientOptions } from "../../support/socket-client.ts";
import type { Driver, UpdateHandler } from "./driver.ts";

/** Calls and callbacks share the connection, so a callback that is down fails each update and ping and leaves it open. */
export async function openSocket(address: string, onUpdate: UpdateHandler): Promise<Driver> {
  let down = false;
  function failIfDown() {
    if (down) throw new BrokerError("communication.noConnection", "the callback is down");
  }

  const options: SocketClientOptions = {
    onPing: failIfDown,
    onUpdate({ method, sessionId, units }) {
      failIfDown();
      const code = units.map((unit) => onUpdate({ ...unit, method, cbSessionId: sessionId })).find(Boolean);
      if (code !== undefined) throw new BrokerError(code, "not wanted");
    },
  };
  let client = await SocketClient.open(address, options);

  return {
    cbType: "SOCKET",
    cbAddress: `socket://127.0.0.1:${client.socket.localPort}`,
    async call(verb, secret, units) {
      const method = verb === "publishArr" ? "publish" : verb;
      const results = await client.call(method, verb === "connect" ? "" : secret, ...units);
      if (verb === "disconnect") {
        // The broker hangs up after a logout.
        client[Symbol.dispose]();
        client = await SocketClient.open(address, options);
      }
      return [...results];
    },
    async setCallback(state) {
      down = state === "down";
    },
    async [Symbol.asyncDispose]() {
      client[Symbol.dispose]();
    },
  };
}
