/** How a container sees the network. */
export interface Place {
  /** Its own. */
  readonly address: string;
  readonly hosts: Readonly<Record<string, string[]>>;
  /** Where each ADDRESS:PORT that it may call leads. If absent, it may call all. */
  readonly routes?: Readonly<Record<string, string>>;
}

export type Probe = { readonly port: number; readonly path: string } | { readonly command: string[] };

/** What the chart or the compose file says about one container. */
export interface Container {
  /** Replicas share it. */
  readonly name: string;
  readonly image: string;
  readonly entrypoint?: string[];
  readonly args?: string[];
  readonly env: Readonly<Record<string, string>>;
  /** What is mounted, by path. */
  readonly files: Readonly<Record<string, string>>;
  readonly probes: { readonly startup?: Probe; readonly liveness?: Probe; readonly readiness?: Probe };
  readonly place: Place;
}

export const addressOf = (index: number): string => `127.7.0.${index + 1}`;
