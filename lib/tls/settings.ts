import type { Log } from "../service/service.ts";
import { Certificates } from "./certificates.ts";
import { pathsOf, readMaterial, type TlsFiles, type TlsOptions } from "./material.ts";
import { unusable } from "./pem.ts";

export type PublicListener = "grpc" | "http" | "socket" | "admin" | "metrics";

export interface PublicTlsSettings {
  readonly tlsCert?: string | undefined;
  readonly tlsKey?: string | undefined;
  readonly tlsKeyPassword?: string | undefined;
  readonly tlsClientCa?: string | undefined;
  /** With commas between. */
  readonly plainListeners?: string | undefined;
}

type Peer = "database" | "nats" | "redis" | "internal";

export type PeerTlsSettings<Name extends Peer> = {
  readonly [Key in `${Name}Tls${"Ca" | "Cert" | "Key"}`]?: string | undefined;
};

export function publicFiles({ tlsCert, tlsKey, tlsKeyPassword, tlsClientCa }: PublicTlsSettings): TlsFiles {
  return {
    cert: { flag: "--tls-cert", path: tlsCert },
    key: { flag: "--tls-key", path: tlsKey },
    ca: { flag: "--tls-client-ca", path: tlsClientCa },
    password: tlsKeyPassword,
  };
}

/** Any one of the files asks for TLS, so that leaving out another is an error and not an open port. */
export function usesTls(settings: PublicTlsSettings, listener: PublicListener): boolean {
  return pathsOf(publicFiles(settings)).length > 0 && !settings.plainListeners?.split(",").includes(listener);
}

/** Undefined for a listener without TLS. */
export function listenerCertificates(
  settings: PublicTlsSettings,
  listener: PublicListener,
  log: Log,
): Certificates | undefined {
  if (!usesTls(settings, listener)) return undefined;
  if (settings.tlsCert === undefined) {
    throw unusable(`TLS on the ${listener} port needs --tls-cert and --tls-key; or name it in --plain-listeners`);
  }
  return new Certificates(publicFiles(settings), listener, log);
}

export function peerFiles<Name extends Peer>(settings: PeerTlsSettings<Name>, peer: Name): TlsFiles {
  const file = (part: "Ca" | "Cert" | "Key") => ({
    flag: `--${peer}-tls-${part.toLowerCase()}`,
    path: settings[`${peer}Tls${part}`],
  });
  return { ca: file("Ca"), cert: file("Cert"), key: file("Key") };
}

/** Undefined unless one of the peer's files is given. */
export function peerCertificates<Name extends Peer>(
  settings: PeerTlsSettings<Name>,
  peer: Name,
  log: Log,
): Certificates | undefined {
  const files = peerFiles(settings, peer);
  return pathsOf(files).length === 0 ? undefined : new Certificates(files, peer, log);
}

/** As `peerCertificates`, for a command that connects once. */
export function peerOptions<Name extends Peer>(settings: PeerTlsSettings<Name>, peer: Name): TlsOptions | undefined {
  const files = peerFiles(settings, peer);
  return pathsOf(files).length === 0 ? undefined : readMaterial(files).options;
}
