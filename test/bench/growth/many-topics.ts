import { type Client, connect } from "../../../lib/client/index.ts";
import { Audit } from "../audit.ts";
import { inFlight, newTopicName, UNACKNOWLEDGED, watched } from "../workloads.ts";
import { besidePlain } from "./case.ts";

const PUBLISHERS = 100;
const SUBSCRIBERS = 100;
const TOPICS = 1_000;
const MESSAGES_PER_TOPIC = 200;

export const manyTopics = besidePlain(
  "topics",
  "100 publishers on 1,000 topics, 100 subscribers",
  ({ ready }) =>
    () =>
      measure(ready.grpc),
);

/** Each client has a connection. A publisher takes turns among ten topics, and each of those has another subscriber. */
async function measure(server: string): Promise<number> {
  const prefix = newTopicName();
  const topics = Array.from({ length: TOPICS }, (_, n) => ({
    topic: `${prefix}.${n}`,
    publisher: Math.floor(n / (TOPICS / PUBLISHERS)),
    subscriber: n % SUBSCRIBERS,
    audit: new Audit({ messages: MESSAGES_PER_TOPIC, subscribers: 1 }),
  }));
  const subscribers = await times(SUBSCRIBERS, async (n) => {
    const client = await connect({ server, session: `${prefix}-in-${n}/1`, durable: true });
    for (const { topic, audit } of topics.filter(({ subscriber }) => subscriber === n)) {
      await client.subscribe({ topic }, (update) => audit.subscribers[0]?.(update.content));
    }
    return client;
  });
  const publishers = await times(PUBLISHERS, (n) => connect({ server, session: `${prefix}-out-${n}/1` }));
  const publishAll = (client: Client, n: number): Promise<void> => {
    const own = topics.filter(({ publisher }) => publisher === n);
    const turn = (index: number) =>
      own.map(({ topic, audit }) => ({ topic, content: audit.messages[index], persistent: true }));
    const messages = Array.from({ length: MESSAGES_PER_TOPIC }, (_, index) => turn(index)).flat();
    return inFlight(UNACKNOWLEDGED, messages, (message) => client.publish(message));
  };

  const audits = topics.map(({ audit }) => audit);
  const startedAt = performance.now();
  await watched(audits, Promise.all([...audits.map((audit) => audit.received()), ...publishers.map(publishAll)]));
  const seconds = (performance.now() - startedAt) / 1000;
  await Promise.all([...subscribers, ...publishers].map((client) => client.disconnect()));
  return (TOPICS * MESSAGES_PER_TOPIC) / seconds;
}

function times<Result>(count: number, make: (n: number) => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: count }, (_, n) => make(n)));
}
