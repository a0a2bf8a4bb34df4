import { lookup } from "node:dns/promises";
import { BlockList, isIP } from "node:net";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { quoted } from "../../../lib/xmlblaster/elements.ts";

export type Resolver = (name: string) => Promise<string[]>;

const LOOPBACK = ["127.0.0.0/8", "::1"];

const resolveByDns: Resolver = async (name) => (await lookup(name, { all: true })).map(({ address }) => address);

/** Keeps a client from aiming the broker's requests at any machine but its own. */
export class CallbackUrls {
  readonly #names: ReadonlySet<string>;
  readonly #networks: BlockList;
  readonly #resolve: Resolver;

  /** `allowed` has host names, addresses and networks such as `10.0.0.0/8`, which anybody may name. */
  constructor(allowed: readonly string[], resolve = resolveByDns) {
    const isName = (entry: string): boolean => isIP(entry.replace(/\/\d+$/, "")) === 0;
    this.#names = new Set(allowed.filter(isName).map((name) => name.toLowerCase()));
    this.#networks = networksOf(allowed.filter((entry) => !isName(entry)));
    this.#resolve = resolve;
  }

  /**
   * Returns the URL to dial. It holds the address that was checked, since the name might resolve otherwise later.
   * `peerAddress` is empty if it is not known.
   */
  async check(text: string, peerAddress: string): Promise<string> {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url === undefined || !/^https?:$/.test(url.protocol)) {
      throw new BrokerError("user.configuration", `the callback ${quoted(text)} is not an http or https URL`);
    }
    if (this.#names.has(url.hostname)) return url.href;
    const host = url.hostname.replace(/^\[|]$/g, "");
    const addresses = isIP(host) ? [host] : await this.#resolve(host).catch(() => []);
    const own = networksOf([peerAddress]);
    const loopback = networksOf(has(networksOf(LOOPBACK), peerAddress) ? LOOPBACK : []);
    const [address] = [own, loopback, this.#networks].flatMap((list) => addresses.filter((one) => has(list, one)));
    if (address === undefined) {
      const fault =
        peerAddress === ""
          ? "cannot be told to be the client's;"
          : `is not ${peerAddress}, where the login came from; give that address, or`;
      throw new BrokerError(
        "user.configuration",
        `the callback's host ${host} ${fault} add the host to --callback-allow-list`,
      );
    }
    url.hostname = isIP(address) === 6 ? `[${address}]` : address;
    return url.href;
  }
}

function networksOf(entries: readonly string[]): BlockList {
  const list = new BlockList();
  for (const entry of entries) {
    const [address = "", prefix] = entry.split("/");
    if (prefix !== undefined) list.addSubnet(address, Number(prefix), familyOf(address));
    else if (isIP(address)) list.addAddress(address, familyOf(address));
  }
  return list;
}

/** An IPv4 address equals its IPv6 form, `::ffff:127.0.0.1`. */
function has(list: BlockList, address: string): boolean {
  return list.check(address, familyOf(address));
}

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 6 ? "ipv6" : "ipv4";
}
