import type { Log } from "../../../lib/service/service.ts";
import { Certificates } from "../../../lib/tls/certificates.ts";
import { pathsOf, type TlsFiles } from "../../../lib/tls/material.ts";
import { unusable } from "../../../lib/tls/pem.ts";
import { type PublicTlsSettings, publicFiles } from "../../../lib/tls/settings.ts";
import type { TlsSettings } from "./settings.ts";

type Settings = TlsSettings & PublicTlsSettings;

/** Those of all public ports, unless SOCKET has its own, as it may in xmlBlaster's properties. */
export function socketCertificates(settings: Settings, log: Log): Certificates {
  return new Certificates({ ...identityOf(settings), ca: clientAuthoritiesOf(settings) }, "socket", log);
}

function identityOf(settings: Settings): TlsFiles {
  const { socketTlsCert, socketTlsKey, socketKeyStore, socketKeyPassword, tlsCert } = settings;
  const own = {
    cert: { flag: "--socket-tls-cert", path: socketTlsCert },
    key: { flag: "--socket-tls-key", path: socketTlsKey },
    keyStore: { flag: "--socket-key-store", path: socketKeyStore },
    password: socketKeyPassword,
  };
  const given = pathsOf(own).length;
  if (given === 0 && tlsCert !== undefined) return publicFiles(settings);
  if (given === (socketKeyStore === undefined ? 2 : 1)) return own;
  throw unusable("SOCKET over TLS needs --tls-cert, or --socket-tls-cert and --socket-tls-key, or --socket-key-store");
}

function clientAuthoritiesOf(settings: Settings): TlsFiles["ca"] {
  const { socketClientCa: path, socketNeedClientAuth } = settings;
  if (socketNeedClientAuth === false) return undefined;
  const ca = path === undefined ? publicFiles(settings).ca : { flag: "--socket-client-ca", path };
  // Without authorities of its own, Node would accept a certificate from any public one.
  if (socketNeedClientAuth && ca?.path === undefined)
    throw unusable("--socket-need-client-auth needs --socket-client-ca");
  return ca;
}
