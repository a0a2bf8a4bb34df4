import assert from "node:assert/strict";
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { vi } from "vitest";
import { startProgram } from "../../../lib/local/program.ts";
import { createAuthority } from "../../support/authority.ts";
import { pathOf } from "../../support/conda-programs.ts";
import { sparePort } from "../../support/spare-port.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

/** Kubernetes' own API server, on loopback. It judges and keeps objects, and with no node it runs none of them. */
export async function startApiServer() {
  const folder = await temporaryFolder();
  const file = async (name: string, content: string) => {
    await writeFile(join(folder.path, name), content, { mode: 0o600 });
    return join(folder.path, name);
  };
  const [port, etcdPort, peerPort] = [await sparePort(), await sparePort(), await sparePort()];
  const [server, etcd] = [`https://127.0.0.1:${port}`, `http://127.0.0.1:${etcdPort}`];
  const authority = await createAuthority(folder.path);
  const certificate = await authority.issue("api");
  const token = randomUUID();
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const signingKey = await file("signing.key", privateKey.export({ type: "sec1", format: "pem" }).toString());

  const start = (name: "etcd" | "kube-apiserver", flags: Record<string, string | number>) => {
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    return startProgram(pathOf(name), args, { env: {}, stopSignal: "SIGKILL" });
  };
  const programs = [
    start("etcd", {
      "data-dir": join(folder.path, "etcd"),
      "listen-client-urls": etcd,
      "advertise-client-urls": etcd,
      "listen-peer-urls": `http://127.0.0.1:${peerPort}`,
      "initial-advertise-peer-urls": `http://127.0.0.1:${peerPort}`,
      "initial-cluster": `default=http://127.0.0.1:${peerPort}`,
    }),
    start("kube-apiserver", {
      "etcd-servers": etcd,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "endpoint-reconciler-type": "none",
      "secure-port": port,
      "tls-cert-file": certificate.cert,
      "tls-private-key-file": certificate.key,
      "token-auth-file": await file("tokens.csv", `${token},test,test,system:masters\n`),
      "authorization-mode": "AlwaysAllow",
      "service-account-issuer": server,
      "service-account-key-file": signingKey,
      "service-account-signing-key-file": signingKey,
      "service-cluster-ip-range": "192.0.2.0/24",
    }),
  ];

  /** Reads, or with a body creates. */
  async function call(path: string, body?: object) {
    const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
    const sent = request(server + path, { method: body ? "POST" : "GET", headers, ca: authority.pem });
    const [response] = await once(sent.end(JSON.stringify(body)), "response");
    return { status: response.statusCode, warning: response.headers.warning, text: await text(response) };
  }

  await Promise.race([
    vi.waitFor(async () => assert.equal((await call("/readyz")).status, 200), { timeout: 100_000, interval: 250 }),
    ...programs.map(async (program) => Promise.reject(await program.failure())),
  ]);

  const kubeconfig = {
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    clusters: [{ name: "test", cluster: { server, "certificate-authority": authority.path } }],
    users: [{ name: "test", user: { token } }],
  };
  return {
    call,
    /** For helm. */
    variables: { KUBECONFIG: await file("kubeconfig", JSON.stringify(kubeconfig)), HOME: folder.path },
    async [Symbol.asyncDispose]() {
      await Promise.all(programs.map((program) => program.stop()));
      await folder[Symbol.asyncDispose]();
    },
  };
}
