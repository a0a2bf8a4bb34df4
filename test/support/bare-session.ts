import { onTestFinished } from "vitest";
import { deferred } from "../../lib/async/deferred.ts";
import type { Method } from "../../lib/client/core/transport.ts";
import { grpcTransport } from "../../lib/client/index.ts";
import { BrokerServiceDefinition } from "../../lib/generated/blastermq/v1/broker.js";
import { bareCalls } from "./bare-calls.ts";
import { unique } from "./broker.ts";
import { collector } from "./collector.ts";

const FULL_CREDIT = { messages: 10_000, bytes: 32 * 1024 * 1024 };

/** A selector or a filter. */
export const by = ($case: string, value: string) => ({ by: { $case, value } });

export const selector = (topic: string) => by("topic", topic);

export const message = (topic: string, text = "", more = {}) => ({ topic, content: Buffer.from(text), ...more });

export const textOf = ({ content }) => Buffer.from(content).toString();

export const textsOf = (updates) => updates.map((update) => textOf(update.message));

/** Each result as "stored", "duplicate" or the code of its failure. */
export const outcomesOf = ({ results }) =>
  results.map(({ outcome: { value } }) => value.code ?? (value.duplicate ? "duplicate" : "stored"));

/** A session that shows every field and settles only when told to. `name` may be that of an existing one. */
export async function bareSession(server: string, options = {}, name = `${unique("user")}/1`) {
  const { call, connect } = bareCalls(server);
  // With a link grace, what a test leaves in a queue would turn up among a later test's dead letters.
  const { secret, resumed, disconnect } = await connect(name, { linkGraceMs: -1, ...options });
  const transport = grpcTransport({ server });
  onTestFinished(() => transport.close());

  function open(method: Method, received) {
    const ended = deferred<Error | undefined>();
    const stream = transport.open(method, secret, { received, drained() {}, ended: ended.resolve });
    onTestFinished(() => stream.cancel());
    const send = (request) => stream.send(BrokerServiceDefinition.methods[method].requestType.create(request));
    async function finish() {
      stream.finish();
      const error = await ended.promise;
      if (error !== undefined) throw error;
    }
    return { send, finish, cut: stream.cancel, ended: ended.promise };
  }

  /** Sends all the requests at once, and gives the responses. */
  async function exchange(method: Method, ...requests) {
    const responses = [];
    const { send, finish } = open(method, (response) => responses.push(response));
    for (const request of requests) send(request);
    await finish();
    return responses;
  }

  function link(credit = {}) {
    const updates = collector();
    const stream = open("receive", (response) => response.updates.forEach(updates.add));
    stream.send({ credit: { ...FULL_CREDIT, ...credit } });
    const broken = () => stream.ended.then((error) => Promise.reject(error ?? new Error("the link has ended")));
    const until = async (done) => [...(await Promise.race([updates.until(done), broken()]))];
    return {
      ...stream,
      until,
      atLeast: (count: number) => until((items) => items.length >= count),
      acknowledge: (settled) => stream.send({ acknowledged: settled.map(({ deliveryId }) => deliveryId) }),
    };
  }

  const subscribe = (topic: string, more = {}) => call("subscribe", secret, { selector: selector(topic), ...more });
  const publish = async (topic: string, text = "", more = {}) =>
    (await call("publish", secret, { message: message(topic, text, more) })).receipt;

  const select = async (request) => (await exchange("get", request)).flatMap(({ messages }) => messages);

  async function consume(done) {
    const { until, acknowledge, finish } = link();
    const updates = await until(done);
    acknowledge(updates);
    await finish();
    return updates;
  }

  return {
    name,
    resumed,
    disconnect,
    exchange,
    link,
    subscribe,
    publish,
    call: (method: Method, request = {}) => call(method, secret, request),
    publishAll: (topic: string, texts: string[], more = {}) =>
      call("publishBatch", secret, { messages: texts.map((text) => message(topic, text, more)) }),
    erase: async (topic: string) => (await call("erase", secret, { selector: selector(topic) })).topics,
    get: async (topic: string, history: object = { count: -1, oldestFirst: true }) =>
      select({ selector: selector(topic), history }),
    select,
    /** Takes at least so many updates from the queue. */
    take: (count: number) => consume((updates) => updates.length >= count),
    /** Takes all that is queued, which ends where a marker of the lowest priority begins. The queue must have room. */
    async drain() {
      const marker = unique("marker");
      await subscribe(marker);
      await publish(marker, "", { priority: 0, volatile: true });
      return (await consume((updates) => updates.at(-1)?.message.topic === marker)).slice(0, -1);
    },
  };
}

/** A session that has subscribed to a topic of its own. */
export async function bareSubscriber(server: string, options = {}) {
  const session = await bareSession(server, options);
  const topic = unique("topic");
  await session.subscribe(topic);
  return { session, topic };
}
