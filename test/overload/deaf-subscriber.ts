import { once } from "node:events";
import { ReceiveRequest } from "../../lib/generated/blastermq/v1/broker.js";
import { encode } from "../../lib/rpc/port.ts";
import { bareCalls } from "../support/bare-calls.ts";
import { type TestBroker, unique } from "../support/broker.ts";
import { prefix, rawCall } from "./raw-grpc.ts";

/** A durable session whose link asks for all the credit that there is, and is then never read again. */
export async function deafSubscriber(broker: TestBroker, topic: string, options = {}) {
  const session = `${unique("deaf")}/1`;
  const { secret, subscribe } = await bareCalls(broker.address).connect(session, { durable: true, ...options });
  await subscribe(topic);
  const { stream } = rawCall(broker.address, "Receive", secret);
  const request = encode(ReceiveRequest, ReceiveRequest.create({ credit: { messages: 2 ** 31, bytes: 2 ** 31 } }));
  stream.write(Buffer.concat([prefix(request.length), request]));
  await once(stream, "data");
  stream.pause();
  return { session, isLinked: () => !stream.closed };
}
