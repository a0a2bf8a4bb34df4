import { constants, type Http2Session, type ServerHttp2Stream } from "node:http2";
import type { ServerInterceptingCall, ServerInterceptor } from "@grpc/grpc-js";
import { Headway } from "../../../lib/async/headway.ts";
import { BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import { toStatus } from "../../../lib/rpc/status.ts";
import { MessageBounds } from "./message-bounds.ts";

/** A request up to this size is never turned away for the sake of large ones. */
const SMALL_BYTES = 64 * 1024;
/** The time for a refusal to reach its client, before the stream is reset. */
const LINGER_MS = 1_000;

/**
 * Ends a call whose request trickles in or announces too much. HTTP/2 lets a client begin any number of requests at once,
 * so it also ends a large one while the unfinished others of its connection hold as much as the largest may have.
 *
 * It must be the first interceptor: grpc-js shows nothing of a message before its end, so this needs the HTTP/2 stream,
 * which only the innermost call has.
 */
export function requestGuard(maxRequestBytes: number, timeoutMs: number): ServerInterceptor {
  const connections = new WeakMap<Http2Session, { heldBytes: number }>();

  return ({ requestStream }, call) => {
    const { stream } = call as unknown as { stream: ServerHttp2Stream };
    const session = stream.session as Http2Session;
    const connection = connections.get(session) ?? { heldBytes: 0 };
    connections.set(session, connection);
    const bounds = new MessageBounds();
    const headway = new Headway(timeoutMs, {
      isMidway: () => (requestStream ? bounds.isMidway : !stream.readableEnded),
      isPaused: () => stream.isPaused(),
      stalled: (reason) => refuse(new BrokerError("communication.timeout", reason)),
    });
    let ownBytes = 0;

    function hold(bytes: number): void {
      connection.heldBytes += bytes - ownBytes;
      ownBytes = bytes;
    }

    function onData(chunk: Buffer): void {
      headway.arrived(chunk.length);
      if (bounds.pass(chunk)) headway.completed();
      hold(bounds.partialBytes);
      if (bounds.announced > maxRequestBytes) {
        refuse(tooLarge("the request", bounds.announced, maxRequestBytes));
      } else if (ownBytes > SMALL_BYTES && connection.heldBytes - ownBytes > maxRequestBytes) {
        refuse(new BrokerError("resource.temporaryUnavailable", "too many large requests are under way; try again"));
      }
    }

    function release(): void {
      headway.stop();
      stream.off("data", onData);
      hold(0);
    }

    function refuse(error: BrokerError): void {
      release();
      call.sendStatus(toStatus(error));
      const linger = setTimeout(() => stream.close(constants.NGHTTP2_CANCEL), LINGER_MS).unref();
      stream.once("close", () => clearTimeout(linger));
    }

    // Ahead of grpc-js, so that a request that is refused is not carried out.
    stream.prependListener("data", onData).once("close", release);
    if (!requestStream) headway.arrived(0);
    return call as ServerInterceptingCall;
  };
}
