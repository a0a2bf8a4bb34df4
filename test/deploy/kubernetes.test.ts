import { afterAll, beforeAll, expect, test } from "vitest";
import { describeWith } from "../support/infrastructure.ts";
import { startApiServer } from "./support/api-server.ts";
import { CHART, find, helm, type Manifest, type Release, render } from "./support/tools.ts";

/** Turns on what the examples leave off, with names that YAML would take for numbers. */
const THE_REST = {
  existingSecret: "1",
  imagePullSecrets: ["2"],
  tls: { publicSecret: "3" },
  listenAddress: "::",
  serviceAccount: { annotations: { role: "4" } },
  defaults: {
    disruptionBudget: { maxUnavailable: "25%" },
    spread: { rack: "DoNotSchedule" },
    podLabels: { team: "5" },
    podAnnotations: { note: "6" },
    nodeSelector: { pool: "7" },
    tolerations: [{ operator: "Exists" }],
    priorityClassName: "8",
    extraEnv: [{ name: "TZ", value: "UTC" }],
    extraVolumes: [{ name: "plugins", configMap: { name: "plugins" } }],
    extraVolumeMounts: [{ name: "plugins", mountPath: "/app/plugins" }],
  },
  expose: {
    gateway: { type: "LoadBalancer", sessionAffinity: "ClientIP", loadBalancerSourceRanges: ["192.0.2.0/24"] },
    admin: { type: "NodePort", annotations: { note: "9" } },
  },
  ingress: { admin: { host: "admin.example.com" } },
  postgres: { storage: { className: "10" } },
  networkPolicy: { restrictEgress: true },
};

const RELEASES: Release[] = [
  { name: "trial", example: "trial.yaml" },
  { name: "production", example: "production.yaml" },
  { name: "the-longest-name-that-a-release-may-have-43", values: THE_REST },
];

/** Their schemas are the Prometheus Operator's, and not part of Kubernetes. */
const WITHOUT_OPERATOR = { monitoring: { serviceMonitor: { enabled: false }, alerts: { enabled: false } } };

describeWith(["helm", "kube-apiserver", "etcd", "openssl"], "Kubernetes' API server", () => {
  let api: Awaited<ReturnType<typeof startApiServer>>;

  beforeAll(async () => {
    api = await startApiServer();
    const labels = {
      "pod-security.kubernetes.io/enforce": "restricted",
      "pod-security.kubernetes.io/warn": "restricted",
    };
    await api.call("/api/v1/namespaces", { metadata: { name: "brokers", labels } });
  });

  afterAll(() => api?.[Symbol.asyncDispose]());

  /** What the server holds against a manifest: an error, an unknown field, a deprecation or too many privileges. */
  async function objection(manifest: Manifest): Promise<string | undefined> {
    const group = manifest.apiVersion === "v1" ? "/api/v1" : `/apis/${manifest.apiVersion}`;
    const { resources } = JSON.parse((await api.call(group)).text);
    const { name } = resources.find(({ kind }) => kind === manifest.kind);
    const path = `${group}/namespaces/brokers/${name}?dryRun=All&fieldValidation=Strict`;
    const { status, warning, text } = await api.call(path, manifest);
    return status === 201 ? warning : text;
  }

  test.each(RELEASES)("accepts $name without a warning, where pods are restricted, and its upgrade", async (given) => {
    const release = { ...given, values: { ...given.values, ...WITHOUT_OPERATOR } };
    const target = [release.name, CHART, "--namespace", "brokers"];
    const manifests = await render(release);
    const objections = (some: Manifest[]) => Promise.all(some.map(objection)).then((all) => all.filter(Boolean));

    expect(await objections(manifests.filter(({ kind }) => kind !== "Pod"))).toEqual([]);
    expect(await helm(["install", ...target], release, api.variables)).toContain(`is installed as ${release.name}`);
    // The pod of `helm test` needs the release's account.
    expect(await objection(find(manifests, "Pod", `${release.name}-test`))).toBeUndefined();
    const upgrade = ["upgrade", ...target, "--reset-then-reuse-values", "--set", "image.tag=next"];
    expect(await helm(upgrade, {}, api.variables)).toContain("REVISION: 2");
  });

  test.each([
    [{ livenesProbe: {} }, /unknown field/],
    [{ ports: [{ containerPort: 70_000 }] }, /between 1 and 65535/],
    [{ securityContext: {} }, /would violate PodSecurity/],
  ])("would object to %j", async (mistake, reason) => {
    const deployment = find(await render({ example: "trial.yaml" }), "Deployment", "mq-gateway");
    Object.assign(deployment.spec.template.spec.containers[0], mistake);

    expect(await objection(deployment)).toMatch(reason);
  });
});
