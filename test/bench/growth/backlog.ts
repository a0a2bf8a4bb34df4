import { type Client, connect } from "../../../lib/client/index.ts";
import { Audit } from "../audit.ts";
import { inFlight, newTopicName, UNACKNOWLEDGED, watched } from "../workloads.ts";
import { type Case, deliveries, medians, onWarmBroker } from "./case.ts";

export const backlog: Case = {
  name: "backlog",
  measure: () =>
    onWarmBroker(async ({ ready: { grpc } }) => {
      await drain(grpc, 100_000);
      const [short, long] = await medians(
        () => drain(grpc, 100_000),
        () => drain(grpc, 1_000_000),
      );
      return [deliveries("Draining a backlog of 1,000,000, against one of 100,000", long, short)];
    }),
};

/** Fills the queue of a subscriber that is away. Gives the deliveries per second from its return to its last receipt. */
async function drain(server: string, messages: number): Promise<number> {
  const topic = newTopicName();
  const audit = new Audit({ messages, subscribers: 1 });
  const arrive = async (): Promise<Client> => {
    const client = await connect({ server, session: `${topic}/1`, durable: true });
    await client.subscribe({ topic }, (update) => audit.subscribers[0]?.(update.content));
    return client;
  };
  await (await arrive()).close();
  const publisher = await connect({ server });
  await inFlight(UNACKNOWLEDGED, audit.messages, (content) => publisher.publish({ topic, content, persistent: true }));
  await publisher.disconnect();

  const startedAt = performance.now();
  const subscriber = await arrive();
  await watched([audit], audit.received());
  const seconds = (performance.now() - startedAt) / 1000;
  await subscriber.disconnect();
  return messages / seconds;
}
