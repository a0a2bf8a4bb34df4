import { Readable, type Writable } from "node:stream";
import type {
  handleUnaryCall,
  Metadata,
  ServerUnaryCall,
  ServerWritableStream,
  UntypedServiceImplementation,
} from "@grpc/grpc-js";
import { asBrokerError, required } from "../../../lib/errors/broker-error.ts";
import { BrokerServiceDefinition, GetRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { decode } from "../../../lib/rpc/decode.ts";
import { encode, type MethodDefinition } from "../../../lib/rpc/port.ts";
import { toStatus } from "../../../lib/rpc/status.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Caller } from "../callers.ts";
import type { GatewaySettings } from "../settings.ts";
import { withTraceHeaders } from "../telemetry/headers.ts";
import type { Verbs } from "../verbs.ts";
import type { ConnectionOf } from "./admission.ts";
import { PublishCall } from "./publish-call.ts";
import { ReceiveCall } from "./receive-call.ts";
import { type DuplexCall, fail, type LongCall } from "./stream.ts";
import { countingMessages, getResponses, secretIn } from "./wire.ts";

type UnaryCall = ServerUnaryCall<Buffer, Buffer>;

interface Context {
  readonly settings: GatewaySettings;
  readonly log: Log;
  readonly connectionOf: ConnectionOf;
  track(call: LongCall): void;
}

export function brokerHandlers(
  verbs: Verbs,
  { settings, log, connectionOf, track }: Context,
): UntypedServiceImplementation {
  const { sessions, callers, connections, publishing, topics, queues, links } = verbs;
  const { nodeId, maxContentBytes } = settings;
  const { methods } = BrokerServiceDefinition;

  function reported(error: unknown): unknown {
    if (asBrokerError(error).code === "internal.unknown") log.error({ err: error }, "a call has failed");
    return error;
  }

  function open<Request, Response>(
    { requestType, responseType }: MethodDefinition<Request, Response>,
    handle: (request: Request, call: UnaryCall) => Promise<Response>,
  ): handleUnaryCall<Buffer, Buffer> {
    const answer = async (call: UnaryCall): Promise<Buffer> =>
      encode(responseType, await handle(decode(requestType, call.request), call));
    return (call, callback) => {
      answer(call).then(
        (response) => callback(null, response),
        (error) => callback(toStatus(reported(error))),
      );
    };
  }

  function inSession<Request, Response>(
    method: MethodDefinition<Request, Response>,
    handle: (caller: Caller, request: Request, metadata: Metadata) => Promise<Response>,
  ): handleUnaryCall<Buffer, Buffer> {
    return open(method, async (request, { metadata }) =>
      handle(await callers.authorize(secretIn(metadata)), request, metadata),
    );
  }

  const traced = (message: Message, metadata: Metadata): Message =>
    withTraceHeaders(message, (name) => metadata.get(name)[0], settings);

  async function get(call: ServerWritableStream<Buffer, Buffer>): Promise<void> {
    const cancellation = new AbortController();
    call.once("cancelled", () => cancellation.abort());
    const caller = await callers.authorize(secretIn(call.metadata));
    const blobs = await topics.get(caller, decode(GetRequest, call.request), cancellation.signal);
    Readable.from(getResponses(blobs), { highWaterMark: 1 })
      .on("error", (error) => fail(call, reported(error)))
      .pipe(call as Writable);
  }

  return {
    connect: open(methods.connect, async (connect, call) => ({
      ...(await connections.login(connectionOf(call), { connect, callback: undefined })),
      nodeId,
      maxContentBytes,
    })),

    disconnect: inSession(methods.disconnect, async (caller, request) => {
      await callers.disconnect(caller, request);
      return {};
    }),

    changeSession: inSession(methods.changeSession, ({ secret }, { options }) =>
      sessions.amend({ session: { $case: "secret", value: secret }, options }),
    ),

    refreshSession: inSession(methods.refreshSession, async ({ secret }, { token }) =>
      token === undefined ? {} : sessions.renewToken({ secret, token }),
    ),

    ping: open(methods.ping, async () => ({ nodeId })),

    publish: inSession(methods.publish, async (caller, { message }, metadata) => ({
      receipt: await publishing.one(caller, traced(required(message, "message"), metadata)),
    })),

    publishBatch: inSession(
      { ...methods.publishBatch, requestType: countingMessages(methods.publishBatch.requestType) },
      async (caller, { messages }, metadata) => ({
        results: await publishing.batch(
          caller,
          messages.map((message) => traced(message, metadata)),
        ),
      }),
    ),

    publishStream: (call: DuplexCall) => track(new PublishCall(call, callers, publishing)),

    subscribe: inSession(methods.subscribe, (caller, request) => topics.subscribe(caller, request)),

    unsubscribe: inSession(methods.unsubscribe, (caller, request) => topics.unsubscribe(caller, request)),

    get: (call: ServerWritableStream<Buffer, Buffer>) => void get(call).catch((error) => fail(call, reported(error))),

    erase: inSession(methods.erase, (caller, request) => topics.erase(caller, request)),

    listDeadLetters: inSession(methods.listDeadLetters, (caller, request) => queues.listDeadLetters(caller, request)),

    resendDeadLetters: inSession(methods.resendDeadLetters, (caller, request) =>
      queues.resendDeadLetters(caller, request),
    ),

    purgeDeadLetters: inSession(methods.purgeDeadLetters, (caller, request) =>
      queues.purgeDeadLetters(caller, request),
    ),

    browseQueue: inSession(methods.browseQueue, (caller, request) => queues.browse(caller, request)),

    removeFromQueue: inSession(methods.removeFromQueue, (caller, request) => queues.remove(caller, request)),

    listDelayed: inSession(methods.listDelayed, (caller, request) => queues.listDelayed(caller, request)),

    removeDelayed: inSession(methods.removeDelayed, (caller, request) => queues.removeDelayed(caller, request)),

    receive: (call: DuplexCall) => track(new ReceiveCall(call, callers, links)),
  };
}
