// The plain workload over xmlBlaster's SOCKET protocol, with a frame for each publish.
import { SocketClient } from "../../support/socket-client.ts";
import { PREFETCH, type Subscriber, type Topic } from "../system.ts";
import { besidePlain, throughputOf } from "./case.ts";

const PERSISTENT = "<qos><persistent/></qos>";

export const socket = besidePlain("socket", "SOCKET clients", ({ ready }) =>
  throughputOf({ open: (topic, subscribers) => openTopic(ready.socket, topic, subscribers) }),
);

async function openTopic(address: string, topic: string, subscribers: readonly Subscriber[]): Promise<Topic> {
  const key = `<key oid='${topic}'/>`;
  const logIn = async (user: string, subscriber?: Subscriber): Promise<{ client: SocketClient; secret: string }> => {
    const client: SocketClient = await SocketClient.open(address, {
      onUpdate({ units }) {
        client.unclaimed.length = 0;
        for (const { content } of units) subscriber?.(content);
      },
    });
    const { secret } = await client.connect(connectQos(user));
    if (subscriber !== undefined) await client.call("subscribe", secret, { key, qos: PERSISTENT });
    return { client, secret };
  };
  const receivers = await Promise.all(subscribers.map((subscriber, n) => logIn(`${topic}-${n}`, subscriber)));
  const publisher = await logIn(topic);
  return {
    publish: (content) => publisher.client.call("publish", publisher.secret, { key, qos: PERSISTENT, content }),
    async close() {
      for (const { client, secret } of [...receivers, publisher]) {
        client.send("disconnect", secret, [{ qos: "<qos/>" }]);
        client.socket.end();
        await client.closed;
      }
    },
  };
}

function connectQos(user: string): string {
  return `<qos>
    <securityService type='htpasswd' version='1.0'><user>${user}</user><passwd/></securityService>
    <session name='client/${user}/1'/>
    <persistent/>
    <queue relating='callback'>
      <callback type='SOCKET' retries='-1'>socket://127.0.0.1:1<burstMode maxEntries='${PREFETCH}'/></callback>
    </queue>
  </qos>`;
}
