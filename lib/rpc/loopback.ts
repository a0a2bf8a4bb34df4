import { BlockList, isIPv6 } from "node:net";

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** An IPv6 address may be in brackets, as in a URL. */
export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[(.*)]$/, "$1");
  return bare.toLowerCase() === "localhost" || LOOPBACK.check(bare, isIPv6(bare) ? "ipv6" : "ipv4");
}
