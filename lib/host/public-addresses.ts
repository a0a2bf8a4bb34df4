import { parseAddress } from "../rpc/address.ts";
import type { Layer } from "../settings/layer.ts";
import type { SettingName, Settings } from "../settings/table.ts";

/** The listeners of a gateway and of the admin service, by their keys in the ready file. */
const LISTENERS = {
  grpc: { label: "gRPC", port: "grpcPort" },
  http: { label: "HTTP", port: "httpPort" },
  socket: { label: "SOCKET", port: "socketPort" },
  socketZlib: { label: "  zlib", port: "socketZlibPort" },
  socketTls: { label: "  TLS", port: "socketTlsPort" },
  admin: { label: "admin", port: "adminPort" },
} as const satisfies Record<string, { label: string; port: SettingName }>;

type Listener = keyof typeof LISTENERS;

const NAMES = Object.keys(LISTENERS) as Listener[];

/** Where clients reach one process. A listener that is off has no address. */
export type PublicAddresses = { readonly [Name in Listener]?: string };

export function publicAddressesOf(replica: PublicAddresses | undefined): PublicAddresses {
  return Object.fromEntries(NAMES.map((name) => [name, replica?.[name]]));
}

/** For people: a row for each listener that is on. */
export function addressRows(processes: readonly PublicAddresses[]): Record<string, string> {
  const rows = NAMES.map((name) => [LISTENERS[name].label, processes.flatMap((one) => one[name] ?? []).join(", ")]);
  return Object.fromEntries(rows.filter(([, addresses]) => addresses !== ""));
}

/** The first replica of a machine has the configured ports and the others free ones. A successor inherits them. */
export function publicPorts(settings: Settings, index: number, predecessor: PublicAddresses | undefined): Layer {
  const ports = NAMES.map((name) => {
    const { port } = LISTENERS[name];
    const configured = settings[port];
    return [port, portOf(predecessor?.[name]) ?? (index === 0 || configured === undefined ? configured : 0)];
  });
  return Object.fromEntries(ports);
}

/** Of HOST:PORT or of a URL. */
export function portOf(address: string | undefined): number | undefined {
  return parseAddress(address?.replace(/^https?:\/\//, "") ?? "")?.port;
}
