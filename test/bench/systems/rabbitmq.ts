// As RabbitMQ's guides advise for data safety: quorum queues, publisher confirms and manual acknowledgements.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type ChannelModel, connect } from "amqplib";
import { freePort, LOOPBACK } from "../../../lib/local/free-port.ts";
import { type LocalServer, startLocalServer } from "../../../lib/local/local-server.ts";
import { PREFETCH, type Subscriber, type System, type Topic } from "../system.ts";

/** The command on Debian's PATH is a wrapper, which would start the machine's own node. */
const DEBIAN_SERVER = "/usr/lib/rabbitmq/bin/rabbitmq-server";

export const rabbitmq: System = {
  name: "rabbitmq",
  needs: ["rabbitmq-server", "epmd"],
  async start(folder) {
    const portMapper = await startPortMapper();
    const node = await startNode(folder, portMapper.url);
    return {
      open: (topic, subscribers) => openTopic(node.url, topic, subscribers),
      async stop() {
        await node.stop();
        await portMapper.stop();
      },
    };
  },
};

/** Erlang would otherwise start one as a daemon, and leave it running. Its URL is its port. */
function startPortMapper(): Promise<LocalServer> {
  return startLocalServer({
    command: "epmd",
    args: (port) => ["-d", "-address", LOOPBACK, "-port", `${port}`],
    url: String,
    readyLine: /epmd running/,
  });
}

async function startNode(folder: string, portMapperPort: string): Promise<LocalServer> {
  const [port, distributionPort] = [await freePort(), await freePort()];
  const file = (name: string, text: string): string => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    ERL_EPMD_PORT: portMapperPort,
    ERL_EPMD_ADDRESS: LOOPBACK,
    ERL_FLAGS: "-kernel inet_dist_use_interface {127,0,0,1}",
    RABBITMQ_NODENAME: "bench@localhost",
    RABBITMQ_DIST_PORT: `${distributionPort}`,
    RABBITMQ_CONF_ENV_FILE: file("environment.conf", ""),
    RABBITMQ_CONFIG_FILE: file("rabbitmq.conf", `listeners.tcp.default = ${LOOPBACK}:${port}\n`),
    RABBITMQ_ENABLED_PLUGINS_FILE: file("enabled_plugins", "[].\n"),
    RABBITMQ_MNESIA_BASE: join(folder, "data"),
    RABBITMQ_LOG_BASE: join(folder, "log"),
  };
  const command = existsSync(DEBIAN_SERVER) ? DEBIAN_SERVER : "rabbitmq-server";
  const url = (): string => `amqp://${LOOPBACK}:${port}`;
  return startLocalServer(
    { command, args: () => [], env, cwd: folder, url, readyLine: /completed with \d+ plugins/ },
    port,
  );
}

/** The publisher and every subscriber have a connection of their own. */
async function openTopic(url: string, exchange: string, subscribers: readonly Subscriber[]): Promise<Topic> {
  const connections: ChannelModel[] = [];
  const newConnection = async (): Promise<ChannelModel> => {
    const connection = await connect(url, { noDelay: true });
    connections.push(connection);
    return connection;
  };
  const publisher = await (await newConnection()).createConfirmChannel();
  await publisher.assertExchange(exchange, "fanout", { durable: true });
  const queues: string[] = [];
  for (const subscriber of subscribers) {
    const queue = `${exchange}-${queues.length}`;
    queues.push(queue);
    const channel = await (await newConnection()).createChannel();
    await channel.assertQueue(queue, { durable: true, arguments: { "x-queue-type": "quorum" } });
    await channel.bindQueue(queue, exchange, "");
    await channel.prefetch(PREFETCH);
    await channel.consume(queue, (message) => {
      if (message === null) return;
      subscriber(message.content);
      channel.ack(message);
    });
  }
  return {
    publish: (content) =>
      new Promise<void>((resolve, reject) => {
        publisher.publish(exchange, "", content, { persistent: true }, (error) => (error ? reject(error) : resolve()));
      }),
    async close() {
      for (const queue of queues) await publisher.deleteQueue(queue);
      await publisher.deleteExchange(exchange);
      await Promise.all(connections.map((connection) => connection.close()));
    },
  };
}
