import { type ClientHttp2Session, connect } from "node:http2";
import { onTestFinished } from "vitest";
import { SESSION_KEY } from "../../lib/rpc/status.ts";

export function prefix(length: number): Buffer {
  const bytes = Buffer.alloc(5);
  bytes.writeUInt32BE(length, 1);
  return bytes;
}

export function rawSession(address: string): ClientHttp2Session {
  const session = connect(`http://${address}`).on("error", () => {});
  onTestFinished(() => session.destroy());
  return session;
}

/** A call whose bytes the test writes itself. It never closes its own side. An address gets a connection of its own. */
export function rawCall(over: string | ClientHttp2Session, method: string, secret = "") {
  const session = typeof over === "string" ? rawSession(over) : over;
  const stream = session.request({
    ":method": "POST",
    ":path": `/blastermq.v1.BrokerService/${method}`,
    "content-type": "application/grpc",
    te: "trailers",
    [SESSION_KEY]: secret,
  });
  let status = "";
  const note = (fields) => (status = `${fields["grpc-status"]} ${decodeURI(fields["grpc-message"] ?? "")}`);
  stream.on("response", note).on("trailers", note);
  stream.on("error", () => {}).resume();
  /** Gives the status and its message. */
  const closed = new Promise<string>((resolve) => stream.on("close", () => resolve(status)));
  return { stream, closed };
}
