import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";

const BEGINNING = /-----BEGIN ([A-Z0-9 ]+)-----/g;
const DER_SEQUENCE = 0x30;

/** All of them, in order. TLS itself would skip what it cannot read, and say nothing. `what` names the file. */
export function certificatesIn(bytes: Uint8Array, what: string): [X509Certificate, ...X509Certificate[]] {
  const blocks = isDer(bytes) ? [bytes] : blocksIn(bytes, what, /^(TRUSTED |X509 )?CERTIFICATE$/);
  const [first, ...rest] = blocks.map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw unusable(
        isDer(bytes) ? `${what} holds no PEM certificate` : `certificate ${index + 1} in ${what} is damaged`,
      );
    }
  });
  if (first === undefined) throw unusable(`${what} holds no PEM certificate`);
  return [first, ...rest];
}

export function privateKeyIn(bytes: Uint8Array, what: string, passphrase = ""): KeyObject {
  const [key] = isDer(bytes) ? [] : blocksIn(bytes, what, /PRIVATE KEY$/);
  if (key === undefined) throw unusable(`${what} holds no PEM private key`);
  try {
    return createPrivateKey({ key, passphrase });
  } catch (error) {
    if (!key.includes("ENCRYPTED")) throw unusable(`the key in ${what} is damaged (${messageOf(error)})`);
    throw unusable(`the key in ${what} is encrypted, ${passphrase === "" ? "and has no" : "with another"} password`);
  }
}

export function unusable(message: string): BrokerError {
  return new BrokerError("resource.configuration", message);
}

function isDer([tag, length = 0]: Uint8Array): boolean {
  return tag === DER_SEQUENCE && length > 0x80;
}

/** Without what editors and YAML add: other line ends, indentation and blank lines. */
function blocksIn(bytes: Uint8Array, what: string, wanted: RegExp): string[] {
  const text = decodeFile(bytes, what);
  return [...text.matchAll(BEGINNING)].flatMap(({ 0: beginning, 1: label = "", index }) => {
    if (!wanted.test(label)) return [];
    const ending = `-----END ${label}-----`;
    const end = text.indexOf(ending, index);
    const body = text.slice(index + beginning.length, end);
    if (end === -1 || body.includes("-----")) throw unusable(`${what} is cut short: a line ${ending} is missing`);
    const lines = body.split(/[\r\n]+/).map((line) => line.trim());
    // An encrypted key in OpenSSL's older format has headers, which a blank line must end.
    const headers = lines.filter((line) => line.includes(":"));
    const base64 = lines.filter((line) => !line.includes(":")).join("");
    const wrapped = base64.replace(/\s/g, "").match(/.{1,64}/g) ?? [];
    return [[beginning, ...(headers.length > 0 ? [...headers, ""] : []), ...wrapped, ending, ""].join("\n")];
  });
}
