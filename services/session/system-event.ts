import { BrokerError } from "../../lib/errors/broker-error.ts";
import { Message } from "../../lib/generated/blastermq/v1/message.js";
import type { Forwarder } from "../../lib/shards/forwarder.ts";

/** Publishes a message of the broker's own, and throws if it is refused. */
export async function publishEvent(forwarder: Forwarder, event: Partial<Message>): Promise<void> {
  const [result] = await forwarder.publish("", [{ ...Message.create(), ...event }]);
  if (result?.outcome?.$case === "failure") {
    throw new BrokerError(result.outcome.value.code, result.outcome.value.message);
  }
}
