import { isIPv6 } from "node:net";

export interface Address {
  readonly host: string;
  readonly port: number;
}

const HOST_PORT = /^(?:\[(?<ipv6>[^\]]+)\]|(?<name>[\w.-]+)):(?<port>\d{1,5})$/;

export function formatAddress({ host, port }: Address): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Reads HOST:PORT, with an IPv6 host in brackets. */
export function parseAddress(text: string): Address | undefined {
  const parts = HOST_PORT.exec(text.trim())?.groups;
  const host = parts?.name ?? parts?.ipv6;
  const port = Number(parts?.port);
  if (host === undefined || port < 1 || port > 65_535) return undefined;
  return parts?.ipv6 === undefined || isIPv6(host) ? { host, port } : undefined;
}

/** Reads a comma-separated list of addresses, all or none. */
export function parseAddresses(text: string): Address[] | undefined {
  const addresses = text.split(",").map(parseAddress);
  return addresses.every((address) => address !== undefined) ? addresses : undefined;
}
