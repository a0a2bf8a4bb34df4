import { createPrivateKey, generateKeyPairSync, X509Certificate } from "node:crypto";
import { mkdir, rename, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pino } from "pino";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { createAuthority, type Issued } from "../../test/support/authority.ts";
import { describeWith } from "../../test/support/infrastructure.ts";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { readMaterial } from "./material.ts";
import { listenerCertificates, publicFiles } from "./settings.ts";

const PATIENTLY = { timeout: 30_000 };

describeWith(["openssl"], "certificates", () => {
  let folder: Awaited<ReturnType<typeof temporaryFolder>>;
  let [old, fresh]: Issued[] = [];
  let authority: string;

  beforeAll(async () => {
    folder = await temporaryFolder();
    const ca = await createAuthority(folder.path);
    [old, fresh] = [await ca.issue("old"), await ca.issue("fresh")];
    authority = ca.pem;
  });
  afterAll(() => folder[Symbol.asyncDispose]());

  async function read(cert: string | Buffer, key: string | Buffer, tlsKeyPassword?: string) {
    const [tlsCert, tlsKey] = [join(folder.path, "given.crt"), join(folder.path, "given.key")];
    await Promise.all([writeFile(tlsCert, cert), writeFile(tlsKey, key)]);
    return readMaterial(publicFiles({ tlsCert, tlsKey, tlsKeyPassword })).options;
  }

  test("follow Kubernetes' swap of a link, but not to a pair that is broken or expired", async () => {
    const at = (...names: string[]) => join(folder.path, ...names);
    async function mount(version: string, { cert, key }: Issued["pem"]) {
      await mkdir(at(version));
      await Promise.all([writeFile(at(version, "tls.crt"), cert), writeFile(at(version, "tls.key"), key)]);
      await symlink(version, at("..next"));
      await rename(at("..next"), at("..data"));
    }
    await mount("..1", old.pem);
    for (const name of ["tls.crt", "tls.key"]) await symlink(join("..data", name), at(name));
    const logged = [];
    const log = pino({ level: "warn" }, { write: (line) => logged.push(JSON.parse(line).msg) });
    const certificates = listenerCertificates({ tlsCert: at("tls.crt"), tlsKey: at("tls.key") }, "grpc", log);
    onTestFinished(() => certificates.close());
    const live = certificates.liveOptions;

    await mount("..2", { cert: fresh.pem.cert, key: old.pem.key });
    await expect.poll(() => logged, PATIENTLY).toEqual([expect.stringMatching(/^keeping .*is not the key of/)]);
    expect({ ...live }).toEqual(old.pem);

    await mount("..3", fresh.pem);
    await expect.poll(() => ({ ...live }), PATIENTLY).toEqual(fresh.pem);

    vi.setSystemTime(Date.now() + 1e10);
    onTestFinished(() => void vi.useRealTimers());
    await mount("..4", old.pem);
    await expect.poll(() => logged[1], PATIENTLY).toMatch(/^keeping .*has expired/);
    expect({ ...live }).toEqual(fresh.pem);
  });

  test.each([
    ["UTF-16 with CRLF", (pem) => Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["indentation and a heading", (pem) => `\ufeffBag Attributes\n${pem.replace(/^/gm, "    ")}`],
    ["no line ends", (pem) => pem.replaceAll("\n", " ")],
  ])("are read with %s", async (_, alter) => {
    const chain = old.pem.cert + authority;
    expect(await read(alter(chain), alter(old.pem.key))).toEqual({ cert: chain, key: old.pem.key });
  });

  test("are read from one file with both, from DER, and with an encrypted key", async () => {
    const both = old.pem.key + old.pem.cert;
    expect(await read(both, both)).toEqual(old.pem);
    for (const type of ["pkcs8", "sec1"]) {
      const key = createPrivateKey(old.pem.key).export({
        type,
        format: "pem",
        cipher: "aes-128-cbc",
        passphrase: "hush",
      });
      expect(await read(new X509Certificate(old.pem.cert).raw, key, "hush")).toEqual(old.pem);
      await expect(read(old.pem.cert, key)).rejects.toThrow(/\(--tls-key\) is encrypted, and has no password/);
    }
  });

  test("that cannot work are refused, with the file and the fault", async () => {
    const { cert, key } = old.pem;
    const ofOtherType = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
    await expect(read(key, cert)).rejects.toThrow(/given.crt \(--tls-cert\) holds no PEM certificate/);
    await expect(read(cert + authority.slice(0, 200), key)).rejects.toThrow(/is cut short/);
    await expect(read(cert + authority.replace("MII", "MAA"), key)).rejects.toThrow(/certificate 2 in .* is damaged/);
    await expect(read(authority + cert, key)).rejects.toThrow(/not the key of the first certificate/);
    await expect(read(cert, ofOtherType)).rejects.toThrow(/not the key of the first certificate/);
    for (const settings of [{ tlsCert: old.cert }, { tlsKey: old.key }, { tlsClientCa: old.cert }]) {
      expect(() => listenerCertificates(settings, "http", pino())).toThrow("--tls-cert and --tls-key");
    }
  });
});
