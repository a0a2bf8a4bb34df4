import { onTestFinished } from "vitest";
import { deferred } from "../../lib/async/deferred.ts";
import type { Method } from "../../lib/client/core/transport.ts";
import { type GrpcOptions, grpcTransport } from "../../lib/client/grpc-transport.ts";
import { BrokerServiceDefinition } from "../../lib/generated/blastermq/v1/broker.js";

/** The public API for one test, without the client library, whose retries and reconnects would hide what happens. */
export function bareCalls(server: string, options: GrpcOptions = {}) {
  const transport = grpcTransport({ server, ...options });
  const cancels = [];
  onTestFinished(() => {
    for (const cancel of cancels) cancel();
    transport.close();
  });

  function open(method: Method, secret: string, request) {
    const responses = [];
    const [answered, ended] = [deferred(), deferred<Error | undefined>()];
    const stream = transport.open(method, secret, {
      received(response) {
        responses.push(response);
        answered.resolve();
      },
      drained() {},
      ended: ended.resolve,
    });
    cancels.push(stream.cancel);
    stream.send(BrokerServiceDefinition.methods[method].requestType.create(request));
    return { stream, responses, answered: answered.promise, ended: ended.promise };
  }

  async function call(method: Method, secret = "", request = {}) {
    const { stream, responses, ended } = open(method, secret, request);
    stream.finish();
    const error = await ended;
    if (error !== undefined) throw error;
    return responses[0];
  }

  async function openLink(secret: string, credit: number) {
    const { stream, responses, answered, ended } = open("receive", secret, { credit: { messages: credit } });
    const error = await Promise.race([answered, ended]);
    if (error) throw error;
    const updates = () => responses.flatMap((response) => response.updates);
    return {
      /** Resolves to the error that ended the stream, if there was one. */
      ended,
      cut: stream.cancel,
      texts: () => updates().map(({ message }) => Buffer.from(message.content).toString()),
      acknowledgeAll: () => stream.send({ acknowledged: updates().map(({ deliveryId }) => deliveryId), rejected: [] }),
    };
  }

  async function connect(sessionName: string, options = {}, request = {}) {
    const { secret, session, resumed } = await call("connect", "", { sessionName, options, ...request });
    return {
      ...session,
      secret,
      resumed,
      refresh: () => call("refreshSession", secret),
      disconnect: (request = {}) => call("disconnect", secret, request),
      subscribe: (topic: string) => call("subscribe", secret, { selector: { by: { $case: "topic", value: topic } } }),
      publish: (topic: string, text: string, more = {}) =>
        call("publish", secret, { message: { topic, content: Buffer.from(text), ...more } }),
      openLink: ({ credit = 1000 } = {}) => openLink(secret, credit),
    };
  }

  return { call, connect, close: () => transport.close() };
}
