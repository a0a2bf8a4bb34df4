import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext, type SecureContextOptions, type TlsOptions } from "node:tls";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import type { TlsSettings } from "./settings.ts";

/** JKS and JCEKS, in hexadecimal. */
const JAVA_STORE_MAGIC = ["feedfeed", "cececece"];

/** Reads and checks the files, so that a mistake stops the start and not each handshake. */
export function tlsOptions(settings: TlsSettings): TlsOptions {
  const identity = { ...identityOf(settings), passphrase: settings.socketKeyPassword };
  try {
    createSecureContext(identity);
  } catch (cause) {
    const [files, flags] =
      settings.socketKeyStore === undefined
        ? [`${settings.socketTlsCert} and ${settings.socketTlsKey}`, "--socket-tls-cert, --socket-tls-key"]
        : [settings.socketKeyStore, "--socket-key-store"];
    throw unusable(`cannot use ${files} for TLS (${messageOf(cause)}); check ${flags} and --socket-key-password`);
  }
  return { ...identity, ...clientCheckOf(settings) };
}

function identityOf({ socketTlsCert, socketTlsKey, socketKeyStore }: TlsSettings): SecureContextOptions {
  if (socketKeyStore === undefined && socketTlsCert !== undefined && socketTlsKey !== undefined) {
    return { cert: read(socketTlsCert, "--socket-tls-cert"), key: read(socketTlsKey, "--socket-tls-key") };
  }
  if (socketKeyStore === undefined || socketTlsCert !== undefined || socketTlsKey !== undefined) {
    throw unusable("SOCKET over TLS needs either --socket-tls-cert and --socket-tls-key, or --socket-key-store");
  }
  const pfx = read(socketKeyStore, "--socket-key-store");
  if (JAVA_STORE_MAGIC.includes(pfx.toString("hex", 0, 4))) {
    throw unusable(`${socketKeyStore} is in Java's own format; convert it with keytool -importkeystore to PKCS12`);
  }
  return { pfx };
}

function clientCheckOf({ socketClientCa, socketNeedClientAuth }: TlsSettings): TlsOptions {
  if (!(socketNeedClientAuth ?? socketClientCa !== undefined)) return {};
  // Without authorities of its own, Node would accept a certificate from any public one.
  if (socketClientCa === undefined) throw unusable("--socket-need-client-auth needs --socket-client-ca");
  const ca = read(socketClientCa, "--socket-client-ca");
  try {
    // As text, which only PEM survives. A TLS server ignores whatever else it is given.
    new X509Certificate(ca.toString());
  } catch {
    throw unusable(`${socketClientCa} holds no PEM certificate; check --socket-client-ca`);
  }
  return { ca, requestCert: true, rejectUnauthorized: true };
}

function read(path: string, flag: string): Buffer {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    throw unusable(`cannot read ${path} (${messageOf(cause)}); check ${flag}`);
  }
  if (bytes.length === 0) throw unusable(`${path} is empty; check ${flag}`);
  return bytes;
}

function unusable(message: string): BrokerError {
  return new BrokerError("resource.configuration", message);
}
