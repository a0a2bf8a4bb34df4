import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { pino } from "pino";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { resolveSettings } from "../../../lib/settings/resolve.ts";
import { describeWith } from "../../../test/support/infrastructure.ts";
import { SocketClient, type SocketClientOptions } from "../../../test/support/socket-client.ts";
import { temporaryFolder } from "../../../test/support/temporary-folder.ts";
import { SocketListener } from "./listener.ts";

const PEM = { socketTlsCert: "broker.crt", socketTlsKey: "broker.key" };
const STORE = { socketKeyStore: "broker.p12", socketKeyPassword: "testtest" };

describeWith(["openssl"], "SOCKET over TLS", () => {
  let folder: Awaited<ReturnType<typeof temporaryFolder>>;
  const file = (name: string) => readFileSync(join(folder.path, name));
  const trusting = (more = {}) => ({ tls: { ca: file("broker.crt"), ...more } });
  const as = (name: string) => trusting({ cert: file(`${name}.crt`), key: file(`${name}.key`) });

  beforeAll(async () => {
    folder = await temporaryFolder();
    const openssl = (words: string) => promisify(execFile)("openssl", words.split(" "), { cwd: folder.path });
    for (const name of ["broker", "alice", "mallory"]) {
      const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
      await openssl(`req -x509 ${key} -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1 -out ${name}.crt`);
    }
    await openssl("pkcs12 -export -in broker.crt -inkey broker.key -passout pass:testtest -out broker.p12");
    writeFileSync(join(folder.path, "broker.jks"), Buffer.from("feedfeed00000002", "hex"));
  });
  afterAll(() => folder[Symbol.asyncDispose]());

  async function serve(flags: object) {
    const withPaths = Object.entries(flags).map(([name, value]) => [
      name,
      /\.\w{3}$/.test(value) ? join(folder.path, value) : value,
    ]);
    const settings = resolveSettings({ randomPorts: true, ...Object.fromEntries(withPaths) }, {});
    const listener = new SocketListener({ ping: () => "pong" }, settings, pino({ level: "silent" }));
    onTestFinished(() => listener.close());
    await listener.start();
    return listener.addresses;
  }

  async function ping(address: string, options: SocketClientOptions = {}) {
    using client = await SocketClient.open(address, options);
    return (await client.call("ping", ""))[0].qos;
  }

  test.each([PEM, STORE])("a TLS port serves every compression beside a plain one, with %j", async (identity) => {
    const { socket, socketTls } = await serve({ ...identity, socketTlsPort: 0 });
    for (const compression of ["none", "zlib", "zlib:stream"] as const) {
      expect(await ping(socketTls, { ...trusting(), compression })).toBe("pong");
    }
    expect(await ping(socket)).toBe("pong");
    await expect(ping(socketTls)).rejects.toThrow(/closed/);
  });

  test("--socket-tls leaves no port without it", async () => {
    const { socket, socketZlib } = await serve({ ...PEM, socketTls: true, socketZlibPort: 0 });
    for (const address of [socket, socketZlib]) {
      expect(await ping(address, trusting())).toBe("pong");
      await expect(ping(address)).rejects.toThrow(/closed/);
    }
  });

  test("with --socket-client-ca, only a client with a trusted certificate gets in", async () => {
    const { socket } = await serve({ ...PEM, socketTls: true, socketClientCa: "alice.crt" });
    expect(await ping(socket, as("alice"))).toBe("pong");
    await expect(ping(socket, as("mallory"))).rejects.toThrow();
    await expect(ping(socket, trusting())).rejects.toThrow();
  });

  test("a handshake that never begins is dropped", async () => {
    const { socket } = await serve({ ...PEM, socketTls: true, loginTimeoutMs: 50 });
    using client = await SocketClient.open(socket);
    await expect(client.next()).rejects.toThrow(/closed/);
  });

  test.each([
    [{}, /needs --tls-cert, or --socket-tls-cert and --socket-tls-key, or --socket-key-store/],
    [{ ...PEM, socketTlsKey: "absent.key" }, /cannot read .*absent.key \(--socket-tls-key\)/],
    [{ ...PEM, socketTlsKey: "alice.key" }, /alice.key .* is not the key of the first certificate in .*broker.crt/],
    [{ ...STORE, socketKeyPassword: "wrong" }, /cannot use .*broker.p12 for TLS .*check its password/],
    [{ socketKeyStore: "broker.jks" }, /Java's own format; convert it with keytool/],
    [{ ...PEM, socketNeedClientAuth: true }, /--socket-need-client-auth needs --socket-client-ca/],
    [{ ...PEM, socketClientCa: "broker.p12" }, /holds no PEM certificate/],
  ])("%j stops the start", async (flags, message) => {
    await expect(serve({ ...flags, socketTls: true })).rejects.toThrow(message);
  });
});
