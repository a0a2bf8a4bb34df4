import type { X509Certificate } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { messageOf } from "../errors/broker-error.ts";
import { certificatesIn, privateKeyIn, unusable } from "./pem.ts";

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** How a JKS and a JCEKS key store begin. */
const JAVA_STORE_MAGIC = ["feedfeed", "cececece"];

/** A setting that names a file, which may not have been given. */
export interface NamedFile {
  readonly flag: string;
  readonly path: string | undefined;
}

export interface TlsFiles {
  readonly cert: NamedFile;
  readonly key: NamedFile;
  /** The authorities that the other end's certificate must come from. */
  readonly ca?: NamedFile | undefined;
  /** PKCS#12. It takes the place of `cert` and `key`. */
  readonly keyStore?: NamedFile;
  readonly password?: string | undefined;
  /** What the certificate must be valid for. */
  readonly name?: string;
}

/** As Node's TLS takes it. */
export interface TlsOptions {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly pfx?: Buffer;
  readonly passphrase?: string | undefined;
}

export interface Material {
  readonly options: TlsOptions;
  /** The end of our own certificate, if it is in PEM. */
  readonly validTo?: Date;
}

export function pathsOf({ cert, key, ca, keyStore }: TlsFiles): string[] {
  return [cert, key, ca, keyStore].flatMap((file) => file?.path ?? []);
}

/** Checks the files too, so that a mistake shows here, in one sentence, and not in each handshake. */
export function readMaterial(files: TlsFiles): Material {
  const { options, validTo } =
    files.keyStore?.path === undefined ? readPair(files) : readKeyStore(files.keyStore, files);
  const ca = files.ca?.path === undefined ? {} : { ca: asPem(certificatesIn(read(files.ca), nameOf(files.ca))) };
  const all = { ...options, ...ca };
  try {
    createSecureContext(all);
  } catch (cause) {
    const advice = files.keyStore?.path === undefined ? "" : "; check its password";
    throw unusable(`cannot use ${pathsOf(files).join(" and ")} for TLS (${messageOf(cause)})${advice}`);
  }
  return { options: all, validTo };
}

function readPair({ cert, key, password, name }: TlsFiles): Material {
  if (cert.path === undefined && key.path === undefined) return { options: {} };
  if (cert.path === undefined || key.path === undefined) throw unusable(`${cert.flag} and ${key.flag} go together`);
  const chain = certificatesIn(read(cert), nameOf(cert));
  const privateKey = privateKeyIn(read(key), nameOf(key), password);
  const [own] = chain;
  if (!own.checkPrivateKey(privateKey)) {
    throw unusable(`${nameOf(key)} is not the key of the first certificate in ${nameOf(cert)}`);
  }
  if (name !== undefined && own.checkHost(name) === undefined) {
    throw unusable(`${nameOf(cert)} is not valid for the name ${name}`);
  }
  const options = { cert: asPem(chain), key: privateKey.export({ type: "pkcs8", format: "pem" }).toString() };
  return { options, validTo: new Date(own.validTo) };
}

function readKeyStore(keyStore: NamedFile, { password }: TlsFiles): Material {
  const pfx = read(keyStore);
  if (JAVA_STORE_MAGIC.includes(pfx.toString("hex", 0, 4))) {
    throw unusable(`${nameOf(keyStore)} is in Java's own format; convert it with keytool -importkeystore to PKCS12`);
  }
  return { options: { pfx, passphrase: password } };
}

function read(file: NamedFile): Buffer {
  const { path = "" } = file;
  try {
    if (statSync(path).size > MAX_FILE_BYTES) throw new Error("it is larger than 4 MiB");
    const bytes = readFileSync(path);
    if (bytes.length === 0) throw new Error("it is empty");
    return bytes;
  } catch (cause) {
    throw unusable(`cannot read ${nameOf(file)}: ${messageOf(cause)}`);
  }
}

function nameOf({ flag, path }: NamedFile): string {
  return `${path} (${flag})`;
}

function asPem(certificates: readonly X509Certificate[]): string {
  return certificates.map(String).join("");
}
