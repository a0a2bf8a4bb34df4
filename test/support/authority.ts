import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";

/** The paths of a certificate and its key, and in `pem` their contents. */
export interface Issued {
  readonly cert: string;
  readonly key: string;
  readonly pem: { cert: string; key: string };
}

/** A certificate authority whose files go in `folder`. It needs `describeWith(["openssl"])`. */
export async function createAuthority(folder: string, name = "ca") {
  async function make(file: string, commonName: string, more: string[]): Promise<Issued> {
    const [cert, key] = [join(folder, `${file}.crt`), join(folder, `${file}.key`)];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes".split(" ");
    await promisify(execFile)("openssl", [
      ...request,
      "-subj",
      `/CN=${commonName}`,
      "-keyout",
      key,
      "-out",
      cert,
      ...more,
    ]);
    return { cert, key, pem: { cert: readFileSync(cert, "utf8"), key: readFileSync(key, "utf8") } };
  }

  const own = await make(name, name, []);
  return {
    path: own.cert,
    pem: own.pem.cert,
    issue: (commonName: string, names = "IP:127.0.0.1") =>
      make(`${name}-${commonName}`, commonName, [
        ...["-CA", own.cert, "-CAkey", own.key],
        ...["-addext", `subjectAltName=${names}`, "-addext", "basicConstraints=CA:FALSE"],
      ]),
  };
}
