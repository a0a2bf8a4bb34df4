import { CallbackServer, XmlRpcClient } from "../../support/xml-rpc-client.ts";
import type { Driver, UpdateHandler } from "./driver.ts";

export async function openXmlRpc(url: string, onUpdate: UpdateHandler): Promise<Driver> {
  const rpc = new XmlRpcClient(url);
  const callback = await CallbackServer.start({
    onUpdate(update) {
      const code = onUpdate(update);
      if (code !== undefined) throw new Error(`errorCode=${code} message=not wanted`);
    },
  });

  return {
    cbType: "XMLRPC",
    cbAddress: callback.url,
    async call(verb, secret, units) {
      const [{ key, qos }] = units;
      const triples = units.map((unit) => [unit.key, Buffer.from(unit.content), unit.qos]);
      const params = {
        connect: [qos],
        ping: [qos],
        disconnect: [secret, qos],
        publish: [secret, ...triples[0]],
        publishArr: [secret, triples],
      }[verb] ?? [secret, key, qos];
      const service = verb === "connect" || verb === "disconnect" ? "authenticate" : "xmlBlaster";
      const result = await rpc.call<string | string[] | [string, Buffer, string][]>(`${service}.${verb}`, ...params);
      if (typeof result === "string") return [{ qos: result }];
      return result.map((row) =>
        typeof row === "string" ? { qos: row } : { key: row[0], content: row[1], qos: row[2] },
      );
    },
    setCallback: (state) => callback[state](),
    [Symbol.asyncDispose]: () => callback.down(),
  };
}
