import { createHash, timingSafeEqual } from "node:crypto";
import { type ChannelCredentials, type ChannelOptions, credentials, experimental, Metadata } from "@grpc/grpc-js";
import type { Log } from "../service/service.ts";
import { Certificates } from "../tls/certificates.ts";
import { pathsOf, type TlsOptions } from "../tls/material.ts";
import { unusable } from "../tls/pem.ts";
import { type PeerTlsSettings, peerFiles } from "../tls/settings.ts";

const TOKEN_KEY = "blastermq-internal-token";

export interface IdentitySettings extends PeerTlsSettings<"internal"> {
  readonly internalTlsName: string;
  /** With commas between. All are accepted and the first is sent, which lets one be replaced without an outage. */
  readonly internalToken?: string | undefined;
}

/** How this process proves to the other services that it is one of them, and what it asks of them. */
export class ServiceIdentity {
  /** Set for mutual TLS, in which both ends' certificates must be valid for this name. */
  readonly tls: { readonly certificates: Certificates; readonly name: string } | undefined;
  readonly channelCredentials: ChannelCredentials;
  readonly channelOptions: ChannelOptions;
  readonly #token: string;
  readonly #digests: Buffer[];

  /** Without settings it proves and asks nothing. */
  constructor(given?: { settings: IdentitySettings; log: Log }) {
    const tokens = given?.settings.internalToken?.split(",") ?? [];
    this.#token = tokens[0] ?? "none";
    this.#digests = tokens.map(digestOf);
    this.tls = given && mutualTls(given.settings, given.log);
    const provider = this.tls && providerOf(this.tls.certificates);
    this.channelCredentials = provider
      ? experimental.createCertificateProviderChannelCredentials(provider, provider)
      : credentials.createInsecure();
    this.channelOptions = this.tls ? { "grpc.ssl_target_name_override": this.tls.name } : {};
  }

  /** For one call. */
  metadata(): Metadata {
    const metadata = new Metadata();
    metadata.set(TOKEN_KEY, this.#token);
    return metadata;
  }

  get needsToken(): boolean {
    return this.#digests.length > 0;
  }

  accepts(token: string): boolean {
    const shown = digestOf(token);
    return this.#digests.some((digest) => timingSafeEqual(digest, shown));
  }

  close(): void {
    this.tls?.certificates.close();
  }
}

export function tokenIn(metadata: Metadata): string | undefined {
  return metadata.get(TOKEN_KEY)[0]?.toString();
}

function mutualTls(settings: IdentitySettings, log: Log): ServiceIdentity["tls"] {
  const name = settings.internalTlsName;
  const files = { ...peerFiles(settings, "internal"), name };
  const { length } = pathsOf(files);
  if (length === 0) return undefined;
  if (length < 3) throw unusable("--internal-tls-ca, --internal-tls-cert and --internal-tls-key go together");
  return { certificates: new Certificates(files, "internal", log), name };
}

/** Lets gRPC make each new connection with the certificates of that moment. */
function providerOf(certificates: Certificates): experimental.CertificateProvider {
  const stops = new Map<unknown, () => void>();
  const add =
    <Update>(updateOf: (options: TlsOptions) => Update) =>
    (listener: (update: Update) => void): void => {
      const tell = (options: TlsOptions): void => listener(updateOf(options));
      stops.set(listener, certificates.onChange(tell));
      tell(certificates.options);
    };
  const remove = (listener: unknown): void => stops.get(listener)?.();
  return {
    addCaCertificateListener: add(({ ca = "" }) => ({ caCertificate: Buffer.from(ca) })),
    addIdentityCertificateListener: add(({ cert = "", key = "" }) => ({
      certificate: Buffer.from(cert),
      privateKey: Buffer.from(key),
    })),
    removeCaCertificateListener: remove,
    removeIdentityCertificateListener: remove,
  };
}

function digestOf(token: string): Buffer {
  return createHash("sha256").update(token).digest();
}
