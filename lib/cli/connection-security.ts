import { readFileSync } from "node:fs";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";
import { pathsOf, readMaterial, type TlsOptions } from "../tls/material.ts";
import type { SecurityFlags } from "./client-options.ts";

/** Undefined unless a flag asks for TLS. */
export function tlsOf({ tls, caFile, certFile, keyFile }: SecurityFlags): TlsOptions | undefined {
  const files = {
    ca: { flag: "--ca-file", path: caFile || undefined },
    cert: { flag: "--cert-file", path: certFile || undefined },
    key: { flag: "--key-file", path: keyFile || undefined },
  };
  return tls || pathsOf(files).length > 0 ? readMaterial(files).options : undefined;
}

/** A file is read anew each time, as whatever keeps it fresh may have replaced it. */
export function tokenOf({ tokenFile }: SecurityFlags): string | (() => string) | undefined {
  if (!tokenFile) return process.env.BLASTERMQ_TOKEN?.trim() || undefined;
  const read = (): string => {
    try {
      return decodeFile(readFileSync(tokenFile), tokenFile).trim();
    } catch (error) {
      throw new BrokerError("resource.fileIO", `cannot read ${tokenFile} (--token-file): ${messageOf(error)}`);
    }
  };
  return read;
}

export function presentToken(flags: SecurityFlags): string | undefined {
  const token = tokenOf(flags);
  return typeof token === "function" ? token() : token;
}
