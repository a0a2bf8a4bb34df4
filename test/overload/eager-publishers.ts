import { once } from "node:events";
import type { Writable } from "node:stream";
import { onTestFinished } from "vitest";
import { PublishStreamRequest } from "../../lib/generated/blastermq/v1/broker.js";
import { encode } from "../../lib/rpc/port.ts";
import { encodeFrame } from "../../services/gateway/socket/frame.ts";
import { bareCalls } from "../support/bare-calls.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { connectQos, SocketClient } from "../support/socket-client.ts";
import { prefix, rawCall } from "./raw-grpc.ts";

/** Waits for no answer, so nothing but the broker's reading can slow it. */
export interface EagerPublisher {
  /** The messages that its connection has taken. */
  readonly sent: number;
  /** Resolves when the last has been taken. */
  send(count: number): Promise<void>;
}

interface Message {
  readonly topic: string;
  readonly bytes: number;
}

function repeating(output: Writable, request: Buffer): EagerPublisher {
  const publisher = {
    sent: 0,
    async send(count: number) {
      for (; publisher.sent < count; publisher.sent++) if (!output.write(request)) await once(output, "drain");
    },
  };
  return publisher;
}

export const EAGER_PUBLISHERS = {
  async "a gRPC stream"(broker: TestBroker, { topic, bytes }: Message): Promise<EagerPublisher> {
    const { secret } = await bareCalls(broker.address).connect(unique("user"));
    const messages = [{ topic, content: Buffer.alloc(bytes), persistent: true, volatile: true }];
    const request = encode(PublishStreamRequest, PublishStreamRequest.create({ messages, oneway: true }));
    const { stream } = rawCall(broker.address, "PublishStream", secret);
    return repeating(stream, Buffer.concat([prefix(request.length), request]));
  },

  async SOCKET(broker: TestBroker, { topic, bytes }: Message): Promise<EagerPublisher> {
    const client = await SocketClient.open(broker.ready.socket);
    onTestFinished(() => void client.socket.destroy());
    const { secret } = await client.connect(connectQos(unique("user"), "pingInterval='0'"));
    const qos = "<qos><persistent/><expiration lifeTime='0'/></qos>";
    const units = [{ key: `<key oid='${topic}'/>`, qos, content: Buffer.alloc(bytes) }];
    const frame = encodeFrame({ type: "request", requestId: "1", method: "publishOneway", sessionId: secret, units });
    return repeating(client.socket, frame);
  },
};
