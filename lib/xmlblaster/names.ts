import { randomInt } from "node:crypto";

export const SUBSCRIPTION_PREFIX = "__subId:";

let lastNumber = 0n;

/** Rewrites `joe/session/1` and `/xmlBlaster/node/...`, the two spellings that only xmlBlaster's clients use. */
export function nativeName(name: string): string {
  return name.replace(/^\/xmlBlaster(?=\/node\/)/, "").replace(/^(?!client\/)([^/]+)\/session(\/-?\d+)$/, "$1$2");
}

/** Shaped like xmlBlaster's: about the time in nanoseconds. The random part keeps gateways apart. */
export function newSubscriptionId(isXPath: boolean): string {
  const number = BigInt(Date.now()) * 1_000_000n + BigInt(randomInt(1_000_000));
  lastNumber = number > lastNumber ? number : lastNumber + 1n;
  return `${SUBSCRIPTION_PREFIX}${isXPath ? "XPATH" : ""}${lastNumber}`;
}
