import { expect, test } from "vitest";
import { advertised } from "./replica.ts";

const loopback = { address: "127.0.0.1", family: "IPv4", internal: true };
const linkLocal = { address: "fe80::1", family: "IPv6", internal: false, scopeid: 2 };
const v6 = { address: "2001:db8::7", family: "IPv6", internal: false, scopeid: 0 };
const v4 = { address: "192.0.2.7", family: "IPv4", internal: false };

test.each([
  ["127.0.0.1:9", undefined, [v4], "127.0.0.1:9"],
  ["0.0.0.0:9", "dispatch-0", [v4], "dispatch-0:9"],
  ["0.0.0.0:9", undefined, [linkLocal, v6, v4], "192.0.2.7:9"],
  ["[::]:9", undefined, [linkLocal, v6], "[2001:db8::7]:9"],
])("a replica on %s with the advertised host %s tells others a reachable address", (bound, host, eth0, expected) => {
  expect(advertised(bound, host, () => ({ lo: [loopback], eth0 }))).toBe(expected);
});

test("a replica that cannot tell its address asks for one", () => {
  expect(() => advertised("0.0.0.0:9", undefined, () => ({ lo: [loopback] }))).toThrow("--advertise-host");
});
