import { once } from "node:events";
import { connect } from "node:net";
import { Server } from "@grpc/grpc-js";
import { expect, onTestFinished, test } from "vitest";
import { formatAddress, parseAddress, parseAddresses } from "./address.ts";
import { closeServer, listen } from "./listener.ts";

function bind(host: string, port: number) {
  const server = new Server();
  onTestFinished(() => closeServer(server, 0));
  return listen(server, host, port, "--some-port");
}

test("a port in use is refused with the flag to change, also when the host is a name", async () => {
  const { port } = parseAddress(await bind("localhost", 0));
  await expect(bind("localhost", port)).rejects.toMatchObject({
    code: "resource.configuration",
    message: `port ${port} on localhost is in use; stop what is listening there, or choose another with --some-port`,
  });
});

test("a peer that never hangs up is cut off when the grace is over", async () => {
  const server = new Server({ "grpc.enable_channelz": 0 });
  const peer = connect({ ...parseAddress(await listen(server, "127.0.0.1", 0, "--some-port")), allowHalfOpen: true });
  onTestFinished(() => void peer.destroy());
  await once(peer, "data");
  const ended = once(peer, "end");
  await closeServer(server, 10);
  await ended;
  expect(peer.readableEnded).toBe(true);
});

test.each(["broker:50051", "10.0.0.7:1", "[::1]:65535"])("%s is an address", (text) => {
  expect(formatAddress(parseAddress(text))).toBe(text);
});

test.each(["", "broker", ":1", "a:0", "a:65536", "::1:80", "[x]:80", "http://a:1", "a:1,", "a:1,b"])(
  "%j is not a list of addresses",
  (text) => expect(parseAddresses(text)).toBeUndefined(),
);
