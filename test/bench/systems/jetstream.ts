// A stream on file that keeps a message until every consumer has it, and durable pull consumers.
// JetStream acknowledges a publish before it is on disk, so it promises less than the others.
import { AckPolicy, jetstream as client, jetstreamManager, RetentionPolicy, StorageType } from "@nats-io/jetstream";
import { connect, type NatsConnection } from "@nats-io/transport-node";
import { LOOPBACK } from "../../../lib/local/free-port.ts";
import { startLocalServer } from "../../../lib/local/local-server.ts";
import { PREFETCH, type Subscriber, type System, type Topic } from "../system.ts";

export const jetstream: System = {
  name: "jetstream",
  needs: ["nats-server"],
  async start(folder) {
    const server = await startLocalServer({
      command: "nats-server",
      args: (port) => ["--addr", LOOPBACK, "--port", `${port}`, "--jetstream", "--store_dir", folder],
      url: (port) => `nats://${LOOPBACK}:${port}`,
      readyLine: /Server is ready/,
    });
    return { open: (topic, subscribers) => openTopic(server.url, topic, subscribers), stop: server.stop };
  },
};

/** The publisher and every subscriber have a connection of their own. */
async function openTopic(servers: string, stream: string, subscribers: readonly Subscriber[]): Promise<Topic> {
  // The client's documentation advises this for speed.
  const newConnection = (): Promise<NatsConnection> => connect({ servers, noAsyncTraces: true });
  const publishing = await newConnection();
  const manager = await jetstreamManager(publishing);
  const kept = { storage: StorageType.File, retention: RetentionPolicy.Interest };
  await manager.streams.add({ name: stream, subjects: [stream], ...kept });
  const stops: (() => Promise<void>)[] = [];
  for (const subscriber of subscribers) {
    const name = `subscriber-${stops.length}`;
    await manager.consumers.add(stream, {
      durable_name: name,
      ack_policy: AckPolicy.Explicit,
      max_ack_pending: PREFETCH,
    });
    const connection = await newConnection();
    const consumer = await client(connection).consumers.get(stream, name);
    const consuming = await consumer.consume({
      max_messages: PREFETCH,
      callback(message) {
        subscriber(message.data);
        message.ack();
      },
    });
    stops.push(async () => {
      await consuming.close();
      await connection.drain();
    });
  }
  const publisher = client(publishing);
  return {
    publish: (content) => publisher.publish(stream, content),
    async close() {
      await Promise.all(stops.map((stop) => stop()));
      await manager.streams.delete(stream);
      await publishing.close();
    },
  };
}
