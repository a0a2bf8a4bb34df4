import { lookup } from "node:dns/promises";
import { type ChannelOptions, experimental, status } from "@grpc/grpc-js";
import { Periodic } from "../async/periodic.ts";
import { messageOf } from "../errors/broker-error.ts";
import { type Address, formatAddress, parseAddresses } from "./address.ts";

const SCHEME = "blastermq";
const INTERVAL_OPTION = "blastermq.lookup_interval_ms";

/** The gRPC target and options for a list of HOST:PORT whose names are looked up again at an interval. */
export function watchedTarget(addresses: string, intervalMs: number): { target: string; options: ChannelOptions } {
  return { target: `${SCHEME}:///${addresses}`, options: { [INTERVAL_OPTION]: intervalMs } };
}

/** gRPC's own resolver takes one name, and looks it up again only after a failure: it never finds a new replica. */
class WatchingResolver implements experimental.Resolver {
  readonly #names: readonly Address[];
  readonly #listener: experimental.ResolverListener;
  readonly #lookups: Periodic;
  #watching = false;
  #reported: string | undefined;

  constructor(target: experimental.GrpcUri, listener: experimental.ResolverListener, options: ChannelOptions) {
    this.#names = parseAddresses(target.path) ?? [];
    this.#listener = listener;
    this.#lookups = new Periodic(
      options[INTERVAL_OPTION],
      async () => this.#report(await lookUpAll(this.#names)),
      (error) => this.#reportFailure(error),
    );
  }

  static getDefaultAuthority(): string {
    return SCHEME;
  }

  updateResolution(): void {
    this.#watching = true;
    this.#lookups.start();
    this.#lookups.wake();
  }

  destroy(): void {
    this.#watching = false;
    this.#reported = undefined;
    void this.#lookups.stop();
  }

  #report(addresses: Address[]): void {
    const summary = addresses.map(formatAddress).sort().join();
    if (!this.#watching || summary === this.#reported) return;
    this.#reported = summary;
    const endpoints = addresses.map((address) => ({ addresses: [address] }));
    this.#listener(experimental.statusOrFromValue(endpoints), {}, null, "");
  }

  /** Replicas that were found earlier stay in use while DNS is away. */
  #reportFailure(error: unknown): void {
    if (!this.#watching || this.#reported !== undefined) return;
    this.#listener(
      experimental.statusOrFromError({ code: status.UNAVAILABLE, details: messageOf(error) }),
      {},
      null,
      "",
    );
  }
}

/** Fails only if none of the names is known. */
async function lookUpAll(names: readonly Address[]): Promise<Address[]> {
  const lookups = names.map(async ({ host, port }) =>
    (await lookup(host, { all: true })).map(({ address }) => ({ host: address, port })),
  );
  const results = await Promise.allSettled(lookups);
  const addresses = results.flatMap((result) => (result.status === "fulfilled" ? result.value : []));
  if (addresses.length > 0) return addresses;
  throw new Error(`no address was found for ${names.map(({ host }) => host).join(" or ")}`);
}

experimental.registerResolver(SCHEME, WatchingResolver);
