import type { IncomingHttpHeaders } from "node:http";
import { isIPv4 } from "node:net";
import { hostname } from "node:os";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1])$/;

/**
 * Keeps web pages away from a broker that lets everyone in. A page can post to any address, which `Origin` gives
 * away, or point its own name at this machine, which `Host` does.
 */
export class SiteGuard {
  readonly #names: ReadonlySet<string>;
  readonly #beyondLoopback: boolean;

  /** `names` are further names of the listener at `url`. */
  constructor(url: string, names: readonly string[]) {
    this.#names = new Set([hostname(), ...names].map((name) => name.toLowerCase()));
    this.#beyondLoopback = !LOOPBACK.test(new URL(url).hostname);
  }

  /** Why the request is refused, if it is. No browser leaves out `Host`. */
  objection({ host, origin }: IncomingHttpHeaders): string | undefined {
    const site = urlOf(`http://${host ?? ""}`);
    if (host && (site === undefined || !this.#isOurs(site.hostname))) {
      return "the Host header does not name this broker; add the name to --http-hosts, or require logins with --htpasswd";
    }
    if (origin !== undefined && (site === undefined || urlOf(origin)?.host !== site.host)) {
      return "a page of another origin may not use a broker without credentials";
    }
    return undefined;
  }

  #isOurs(name: string): boolean {
    if (LOOPBACK.test(name) || this.#names.has(name)) return true;
    // A stranger can repoint neither an address nor a name without a dot, such as a container's.
    return this.#beyondLoopback && (isIPv4(name) || !name.includes("."));
  }
}

function urlOf(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}
