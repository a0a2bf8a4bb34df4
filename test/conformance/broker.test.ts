import { afterAll, beforeAll, describe, test, vi } from "vitest";
import { Serial } from "../../lib/async/serial.ts";
import { grpcTransport } from "../../lib/client/index.ts";
import { describeEachShape, TestBroker } from "../support/broker.ts";
import { gatewaysOf } from "../support/http-api.ts";
import { loadCases, type Step } from "./broker/case.ts";
import { NODE_ID, type OpenDriver } from "./broker/driver.ts";
import { FULL_MESSAGE } from "./broker/full-message.ts";
import { httpTransport } from "./broker/http-transport.ts";
import { login } from "./broker/login.ts";
import { NativeDriver } from "./broker/native-driver.ts";
import { play } from "./broker/play.ts";
import { openSocket } from "./broker/socket-driver.ts";
import { openXmlRpc } from "./broker/xml-rpc-driver.ts";

// A case spends most of its time waiting.
vi.setConfig({ maxConcurrency: 8 });

const cases = loadCases();

const key = `<key oid='\${u}t'/>`;
const publish = (content: string): Step => ({ as: "a", call: "publish", key, content });
const TWO_PUBLISHED: Step[] = [login("a"), { as: "a", call: "subscribe", key }, publish("1"), publish("2")];
const contents = (...texts: string[]) => texts.map((content) => ({ content }));

const MISTAKES: [string, Step, RegExp][] = [
  ["a wrong value", { as: "a", call: "get", key, expect: contents("1") }, /got 1: .*"2"/],
  ["a missing result", { as: "a", call: "get", key, expect: contents("2", "1") }, /expected 2, got 1/],
  ["a surplus update", { as: "a", updates: contents("1") }, /expected 1, got 2/],
  ["a wrong order", { as: "a", updates: contents("2", "1") }, /expected 2, got 2/],
  ["an update counted twice", { as: "a", updates: contents("1", "1"), unordered: true }, /expected 2, got 2/],
  ["a missing error", { as: "a", call: "get", key, error: `user.\${any}` }, /got success/],
  ["another error", { as: "b", call: "get", key, error: "user.ptp.denied" }, /got user.security/],
  ["an unexpected error", { as: "b", call: "get", key }, /expected success/],
];

describeEachShape("broker conformance", (shape) => {
  const broker = new TestBroker({ shape, flags: ["--node-id", NODE_ID] });
  beforeAll(() => broker.start());
  afterAll(() => broker[Symbol.asyncDispose]());

  const turns = new Serial();
  const protocols = Object.entries<OpenDriver>({
    "XML-RPC": (onUpdate) => openXmlRpc(broker.ready.http, onUpdate),
    SOCKET: (onUpdate) => openSocket(broker.ready.socket, onUpdate),
    gRPC: async (onUpdate) => new NativeDriver(grpcTransport({ server: broker.address }), onUpdate),
    // In a cluster, each acknowledgement of a server-sent event has to find its way from the other gateway.
    HTTP: async (onUpdate) => {
      const [gateway, other] = gatewaysOf(broker);
      return new NativeDriver(httpTransport(gateway, shape === "cluster" ? "SSE" : "WebSocket", other), onUpdate);
    },
  });

  for (const [protocol, open] of protocols) {
    describe.concurrent(`over ${protocol}`, () => {
      const playable = cases.filter(({ notNative }) => !["gRPC", "HTTP"].includes(protocol) || notNative === undefined);
      for (const { area, name, steps } of playable) {
        // The dispatch cases all replace the same rules.
        const inTurn = (run: () => Promise<void>) => (area === "dispatch" ? turns.run(run) : run());
        test(`${area}/${name}`, () => inTurn(() => play(steps, () => open)));
      }

      if (shape === "standalone") {
        test.for(MISTAKES)("the runner notices %s", async ([, step, complaint], { expect }) => {
          const played = play([...TWO_PUBLISHED, step], () => open);
          await expect(played).rejects.toThrow(new RegExp(`^step 5: .*${complaint.source}`));
        });
      }
    });
  }

  describe.concurrent("a message with everything set loses nothing", () => {
    for (const [from, sender] of protocols) {
      for (const [to, receiver] of protocols) {
        test(`from ${from} to ${to}`, () => play(FULL_MESSAGE, (client) => (client === "sender" ? sender : receiver)));
      }
    }
  });
});
