import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { SERVICE_NAMES } from "../../lib/service/service-names.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { permits } from "./support/network-policy.ts";
import {
  CHART,
  find,
  hasLabels,
  helm,
  type Manifest,
  ofKind,
  PINNED_IMAGE,
  podsOf,
  render,
  renderText,
  runTool,
} from "./support/tools.ts";

const EXAMPLES = readdirSync(join(CHART, "examples"));
const SERVERS = ["postgres", "nats", "redis"];

const read = (...path: string[]) => readFileSync(join(CHECKOUT, ...path), "utf8");
const withSecret = (values: object = {}) => render({ values: { existingSecret: "mine", ...values } });
const podOf = (manifests: Manifest[], component: string) =>
  podsOf(manifests).find(({ name }) => name === `mq-${component}`);
const imagesOf = (manifests: Manifest[]): string[] =>
  podsOf(manifests).flatMap(({ spec }) =>
    [...(spec.initContainers ?? []), ...spec.containers].map(({ image }) => image),
  );

describeWith(["helm"], "the chart", () => {
  let trial: Manifest[];
  let production: Manifest[];

  beforeAll(async () => {
    trial = await render({ example: "trial.yaml" });
    production = await render({ example: "production.yaml" });
  });

  test.each(EXAMPLES)("passes helm's lint with %s", async (example) => {
    expect(await helm(["lint", "--strict", CHART], { example })).toContain("0 chart(s) failed");
  });

  test("has the package's version", () => {
    const { version } = JSON.parse(read("package.json"));
    expect(parse(read("charts/blastermq/Chart.yaml"))).toMatchObject({ version, appVersion: version });
  });

  test("needs only the name of a Secret, and gives each service a Deployment and a Service", async () => {
    const manifests = await withSecret();

    expect(ofKind(manifests, "Secret")).toEqual([]);
    for (const service of SERVICE_NAMES) {
      const { labels } = find(manifests, "Deployment", `mq-${service}`).spec.template.metadata;
      expect(labels).toMatchObject(find(manifests, "Service", `mq-${service}`).spec.selector);
      expect(labels).toMatchObject(find(manifests, "PodDisruptionBudget", `mq-${service}`).spec.selector.matchLabels);
    }
  });

  test.each([
    [{ defaults: { replicas: "many" } }, /replicas/],
    [{ servces: {} }, /servces/],
    [{ services: { dispach: {} } }, /dispach/],
    [{ credentials: { postgresPassword: "a@b" } }, /postgresPassword/],
    [{ credentials: { natsUrl: "nats://elsewhere" } }, /natsUrl would be ignored: set nats.bundled to false/],
    [{ settings: { grpcPort: 1 } }, /settings.grpcPort is set by the chart/],
    [{ logins: { htpasswd: false } }, /everyone would be let in/],
    [{ defaults: { autoscaling: { enabled: true, minReplicas: 9 } } }, /minReplicas is above maxReplicas/],
  ])("refuses %j", async (values, reason) => {
    await expect(withSecret(values)).rejects.toThrow(reason);
  });

  describe("credentials", () => {
    test.each(EXAMPLES)("are never made up, so %s renders the same twice without a cluster", async (example) => {
      expect(await renderText({ example })).toBe(await renderText({ example }));
    });

    test("must be given, and the refusal says what to set", async () => {
      await expect(render({})).rejects.toThrow(/set existingSecret to a Secret with the keys htpasswd, internal-token/);
      await expect(render({ example: "trial.yaml", values: { redis: { bundled: false } } })).rejects.toThrow(
        "or set credentials.redisUrl;",
      );
    });

    test("reach only the pods that need them", () => {
      const holders = (key: string) =>
        podsOf(trial)
          .filter(({ spec }) => JSON.stringify(spec).includes(`"key":"${key}"`))
          .map(({ name }) => name)
          .sort();

      expect(holders("postgres-password")).toEqual(["mq-postgres", "mq-queue-storage"]);
      expect(holders("redis-password")).toEqual(["mq-redis", "mq-session"]);
      expect(holders("htpasswd")).toEqual(["mq-session"]);
    });

    test.each([
      [{ credentials: { redisPassword: "other" } }, ["redis", "session"]],
      [{ credentials: { htpasswd: "joe:" } }, []],
      [{ settings: { historySize: 1 } }, [...SERVICE_NAMES].sort()],
    ])("%j replaces the pods of %j", async (values, replaced) => {
      const changed = podsOf(await render({ example: "trial.yaml", values })).filter(
        (pod, index) => JSON.stringify(pod) !== JSON.stringify(podsOf(trial)[index]),
      );
      expect(changed.map(({ name }) => name.slice("mq-".length)).sort()).toEqual(replaced);
    });
  });

  describe("images", () => {
    test("are ours, or pinned ones from upstream, and no subchart brings others", () => {
      const foreign = imagesOf(trial).filter((image) => !image.startsWith("blastermq:"));

      expect(foreign).toEqual(SERVERS.map(() => expect.stringMatching(PINNED_IMAGE)));
      expect(parse(read("charts/blastermq/Chart.yaml"))).not.toHaveProperty("dependencies");
    });

    test("can each be replaced, that of the test too", async () => {
      const image = { repository: "mirror/any", tag: "7", digest: `sha256:${"0".repeat(64)}` };
      const manifests = await withSecret({ image, postgres: { image }, nats: { image }, redis: { image } });

      expect(imagesOf(manifests)).toEqual(Array(10).fill(`mirror/any:7@${image.digest}`));
    });

    test.each(SERVERS)("%s can be swapped for an external one", async (server) => {
      const manifests = await withSecret({ [server]: { bundled: false } });

      expect(SERVERS.filter((name) => podOf(manifests, name) === undefined)).toEqual([server]);
      expect(JSON.stringify(manifests)).not.toContain(`mq-${server}`);
      expect(JSON.stringify(manifests)).toContain(`"secretKeyRef":{"name":"mine","key":"${server}-url"}`);
    });
  });

  test.each(SERVICE_NAMES)("%s may take minutes to start, and time to stop, and is never all replaced", (service) => {
    const { strategy, template } = find(production, "Deployment", `mq-${service}`).spec;
    const { startupProbe } = template.spec.containers[0];

    expect(startupProbe.periodSeconds * startupProbe.failureThreshold).toBeGreaterThanOrEqual(600);
    expect(template.spec.terminationGracePeriodSeconds).toBeGreaterThan(30);
    expect(strategy.rollingUpdate.maxUnavailable).toBe(0);
  });

  test("a service's own values go over the defaults, also where they are empty", async () => {
    const manifests = await withSecret({
      defaults: { autoscaling: { enabled: true }, tolerations: [{ operator: "Exists" }] },
      services: { scheduler: { replicas: 0, autoscaling: { enabled: false }, tolerations: [] } },
    });

    expect(podOf(manifests, "scheduler").replicas).toBe(0);
    expect(podOf(manifests, "scheduler").spec.tolerations).toBeUndefined();
    expect(find(manifests, "HorizontalPodAutoscaler", "mq-scheduler")).toBeUndefined();
    // An upgrade would otherwise undo what the autoscaler chose.
    expect(podOf(manifests, "admin").replicas).toBeUndefined();
    expect(find(manifests, "HorizontalPodAutoscaler", "mq-admin").spec.scaleTargetRef.name).toBe("mq-admin");
  });

  test("services find each other's replicas one by one, ready or not", () => {
    const addresses = podsOf(production)
      .flatMap(({ spec }) => spec.containers[0].env)
      .filter(({ name }) => name.endsWith("_ADDRESS"));
    const hosts = new Set<string>(addresses.map(({ value }) => value.split(":")[0]));

    expect(hosts.size).toBe(4);
    for (const host of hosts) {
      expect(find(production, "Service", host).spec).toMatchObject({
        clusterIP: "None",
        publishNotReadyAddresses: true,
      });
    }
  });

  describe("network policies", () => {
    /** Who, of the release's pods and three other namespaces, may connect to a component or to the world outside. */
    function callers(manifests: Manifest[], component: string, port: number): string[] {
      const parties = [
        ...podsOf(manifests).map(({ name, metadata }) => ({ name: name.slice("mq-".length), labels: metadata.labels })),
        ...["ingress-nginx", "operations", "monitoring"].map((name) => ({ name, namespace: name })),
      ];
      const target = podOf(manifests, component)?.metadata ?? {};
      return parties
        .filter((party) => permits(manifests, party, target, port))
        .map(({ name }) => name)
        .sort();
    }

    test("let only queue-storage reach Postgres, and only session Redis", () => {
      const isService = (name: string) => SERVICE_NAMES.some((service) => service === name);

      expect(callers(trial, "postgres", 5432)).toEqual(["queue-storage"]);
      expect(callers(trial, "redis", 6379)).toEqual(["session"]);
      expect(callers(production, "outside", 5432).filter(isService)).toEqual(["queue-storage"]);
      expect(callers(production, "outside", 6379).filter(isService)).toEqual(["session"]);
    });

    test("let others reach only the ports that are meant for them", () => {
      expect(callers(production, "gateway", 50051)).toEqual(["ingress-nginx", "test"]);
      expect(callers(production, "admin", 3412)).toEqual(["operations"]);
      expect(callers(production, "dispatch", 9464)).toEqual(["monitoring"]);
      expect(callers(trial, "queue-storage", 50052)).toEqual(["admin", "dispatch", "scheduler", "session"]);
    });
  });

  test.each([
    { values: {}, http: "HTTP", grpc: "GRPC" },
    { values: { tls: { publicSecret: "tls" } }, http: "HTTPS", grpc: "GRPCS" },
    {
      values: { tls: { publicSecret: "tls" }, settings: { plainListeners: "admin, http" } },
      http: "HTTP",
      grpc: "GRPCS",
    },
  ])("an Ingress passes streams on as $http and $grpc", async ({ values, ...protocols }) => {
    const manifests = await render({ example: "production.yaml", values });

    for (const [port, protocol] of Object.entries(protocols)) {
      const { metadata, spec } = find(manifests, "Ingress", `mq-${port}`);
      const { service } = spec.rules[0].http.paths[0].backend;
      expect(find(manifests, "Service", service.name).spec.ports).toContainEqual(expect.objectContaining(service.port));
      expect(metadata.annotations).toMatchObject({
        "nginx.ingress.kubernetes.io/backend-protocol": protocol,
        "nginx.ingress.kubernetes.io/proxy-buffering": "off",
      });
    }
  });

  test("Prometheus scrapes each service once", () => {
    const { selector, endpoints } = find(production, "ServiceMonitor", "mq-metrics").spec;
    const scraped = ofKind(production, "Service")
      .filter(({ metadata }) => hasLabels(metadata.labels, selector.matchLabels))
      .filter(({ spec }) => spec.ports.some(({ name }) => name === endpoints[0].port));

    expect(scraped.map(({ spec }) => spec.selector["app.kubernetes.io/component"]).sort()).toEqual(
      [...SERVICE_NAMES].sort(),
    );
  });

  test("once packaged, it carries the alert rules and dashboards of deploy/", async () => {
    await using folder = await temporaryFolder();
    await runTool("helm", ["package", CHART, "--destination", folder.path]);
    const manifests = await render({
      example: "production.yaml",
      chart: join(folder.path, readdirSync(folder.path)[0]),
    });

    expect(find(manifests, "PrometheusRule", "mq-alerts").spec).toEqual(parse(read("deploy/prometheus/alerts.yml")));
    for (const file of readdirSync(join(CHECKOUT, "deploy/grafana/dashboards"))) {
      const { data } = find(manifests, "ConfigMap", `mq-dashboard-${file.replace(".json", "")}`);
      expect(JSON.parse(data[`blastermq-${file}`])).toEqual(JSON.parse(read("deploy/grafana/dashboards", file)));
    }
  });
});
