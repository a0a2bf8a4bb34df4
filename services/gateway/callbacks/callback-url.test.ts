import { expect, test } from "vitest";
import { CallbackUrls } from "./callback-url.ts";

const NAMES = { localhost: ["::1", "127.0.0.1"], shop: ["192.0.2.9", "192.0.2.1"], depot: ["198.51.100.7"] };

const urls = new CallbackUrls(["198.51.100.0/24", "2001:db8::7", "Relay.example"], async (name) => {
  if (name in NAMES) return NAMES[name];
  throw new Error("no such name");
});

test.each([
  ["http://192.0.2.1:81/RPC2", "::ffff:192.0.2.1", "http://192.0.2.1:81/RPC2"],
  ["http://shop:81/", "192.0.2.1", "http://192.0.2.1:81/"],
  ["http://localhost:81/", "127.0.0.1", "http://127.0.0.1:81/"],
  ["http://127.0.0.2:81/", "::1", "http://127.0.0.2:81/"],
  ["http://depot/", "192.0.2.1", "http://198.51.100.7/"],
  ["http://[2001:db8::7]/", "192.0.2.1", "http://[2001:db8::7]/"],
  ["https://relay.example/", "192.0.2.1", "https://relay.example/"],
])("%s from %s is dialled as %s", async (url, peer, dialled) => {
  expect(await urls.check(url, peer)).toBe(dialled);
});

test.each([
  ["http://192.0.2.2/", "192.0.2.1"],
  ["http://localhost/", "192.0.2.1"],
  ["http://shop/", "127.0.0.1"],
  ["http://192.0.2.1@192.0.2.2/", "192.0.2.1"],
  ["http://unknown/", "192.0.2.1"],
  ["http://192.0.2.1/", ""],
  ["ftp://192.0.2.1/", "192.0.2.1"],
  ["", "192.0.2.1"],
])("%j from %j is refused", async (url, peer) => {
  await expect(urls.check(url, peer)).rejects.toMatchObject({ code: "user.configuration" });
});
