import { Link } from "./link.ts";

/** All the links of a cluster. No two of its parties talk in any other way. */
export class Network {
  readonly #links: Link[] = [];

  async link(from: string, to: string, target: () => number | undefined, host?: string, port?: number): Promise<Link> {
    const link = new Link(from, to, target);
    await link.listen(host, port);
    this.#links.push(link);
    return link;
  }

  from(party: string): Link[] {
    return this.#links.filter(({ from }) => from === party);
  }

  to(party: string): Link[] {
    return this.#links.filter(({ to }) => to === party);
  }

  async close(): Promise<void> {
    await Promise.all(this.#links.splice(0).map((link) => link.close()));
  }
}
