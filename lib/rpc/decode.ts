import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Codec } from "./port.ts";

/** Clients' requests are decoded here and not by gRPC, which would report a malformed one as the server's own fault. */
export function decode<Request>(codec: Codec<Request>, bytes: Uint8Array): Request {
  try {
    return codec.decode(bytes);
  } catch (error) {
    if (error instanceof BrokerError) throw error;
    throw new BrokerError("user.illegalArgument", `the request cannot be decoded: ${messageOf(error)}`);
  }
}
