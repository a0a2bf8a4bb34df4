import type { IncomingMessage } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { Bodies } from "../../../lib/http/bodies.ts";
import type { HttpEndpoint } from "../../../lib/http/listener.ts";
import { type HttpReply, textReply } from "../../../lib/http/replies.ts";
import { connectionOf } from "../../../lib/security/lobby.ts";
import type { XmlBlasterBroker } from "../xmlblaster/broker.ts";
import { faultOf } from "./faults.ts";
import { Methods, type Requester } from "./methods.ts";
import { readCall } from "./read.ts";
import type { XmlRpcSettings } from "./settings.ts";
import type { MethodResponse } from "./values.ts";
import { CONTENT_TYPE, writeResponse } from "./write.ts";

/** xmlBlaster's XML-RPC, on any path. Every refusal is a fault, as Java takes an HTTP error for a lost connection. */
export class XmlRpcEndpoint implements HttpEndpoint {
  readonly #methods: Methods;
  readonly #bodies: Bodies;

  constructor(broker: XmlBlasterBroker, settings: XmlRpcSettings) {
    this.#methods = new Methods(broker, settings);
    // Room for the largest message in base64 and escapes, and for one somewhat larger, which is told its own size.
    this.#bodies = new Bodies(2 * settings.maxContentBytes + 8 * settings.maxMetadataBytes, settings.httpTimeoutMs);
  }

  async answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    if (request.method !== "POST") return textReply(405, "this is BlasterMQ; POST an XML-RPC call", { Allow: "POST" });
    let afterwards: (() => void) | undefined;
    const afterReply = (action: () => void): void => {
      afterwards = action;
    };
    const peer = { address: request.socket.remoteAddress ?? "", connection: connectionOf(request.socket) };
    const response = await this.#respond(request, { peer, gone, afterReply });
    return { status: 200, headers: { "Content-Type": CONTENT_TYPE }, body: writeResponse(response), afterwards };
  }

  async #respond(request: IncomingMessage, requester: Requester): Promise<MethodResponse> {
    let method = "";
    try {
      const value = await this.#bodies.read(request, (body) => {
        const call = readCall(body, request.headers["content-type"]);
        method = call.method;
        return this.#methods.invoke(call, requester);
      });
      return { kind: "result", value };
    } catch (error) {
      if (error instanceof BrokerError) return { kind: "fault", ...faultOf(error, method) };
      throw error;
    }
  }
}
