import { addressOf, type Container, type Place, type Probe } from "./container.ts";
import { permits } from "./network-policy.ts";
import { find, hasLabels, type Manifest, ofKind, podsOf } from "./tools.ts";

/** What an operator has set up besides the release. */
export interface Surroundings {
  readonly secrets?: Record<string, Record<string, string>>;
  readonly servers?: { host: string; address: string; port: number; namespace?: string }[];
}

/** Does with a release's manifests what the kubelet, cluster DNS and the network plugin would. */
export function containersOfChart(
  manifests: Manifest[],
  { secrets = {}, servers = [] }: Surroundings = {},
): Container[] {
  const pods = podsOf(manifests)
    .flatMap((pod) => Array(pod.replicas ?? 1).fill(pod))
    .map((pod, index) => ({ ...pod, address: addressOf(index) }));

  function secret(name: string): Record<string, string> {
    const { data } = find(manifests, "Secret", name) ?? {};
    if (data === undefined) return required(secrets, name);
    return mapValues<string, string>(data, (value) => Buffer.from(value, "base64").toString());
  }

  function environmentOf({ spec, address }: Manifest): Record<string, string> {
    const env = {};
    for (const { name, value, valueFrom: { secretKeyRef, fieldRef } = {} } of spec.containers[0].env ?? []) {
      if (secretKeyRef) env[name] = required(secret(secretKeyRef.name), secretKeyRef.key);
      else env[name] = fieldRef ? required({ "status.podIP": address }, fieldRef.fieldPath) : expand(value, env);
    }
    return env;
  }

  function filesOf({ spec }: Manifest): Record<string, string> {
    const files = (spec.containers[0].volumeMounts ?? []).flatMap(({ name, mountPath }) => {
      const { configMap, secret: source } = spec.volumes.find((volume) => volume.name === name) ?? {};
      if (!configMap && !source) return [];
      const data = configMap ? find(manifests, "ConfigMap", configMap.name).data : secret(source.secretName);
      const items = source?.items ?? Object.keys(data).map((key) => ({ key, path: key }));
      return items.map(({ key, path }) => [`${mountPath}/${path}`, required(data, key)]);
    });
    return Object.fromEntries(files);
  }

  function placeOf({ metadata, address }: Manifest): Place {
    const [hosts, routes] = [{}, {}];
    const open = (to: Manifest, port: number, at = `${to.address}:${port}`) => {
      const target = { labels: to.metadata?.labels, namespace: to.namespace };
      if (permits(manifests, { labels: metadata.labels }, target, port)) routes[at] = `${to.address}:${port}`;
    };
    for (const pod of pods)
      for (const { containerPort } of pod.spec.containers[0].ports ?? []) open(pod, containerPort);
    for (const server of servers) {
      hosts[server.host] = [server.address];
      open(server, server.port);
    }
    for (const [index, { metadata, spec }] of ofKind(manifests, "Service").entries()) {
      const backends = pods.filter((pod) => hasLabels(pod.metadata.labels, spec.selector));
      const clusterIp = addressOf(100 + index);
      hosts[metadata.name] = spec.clusterIP === "None" ? backends.map((pod) => pod.address) : [clusterIp];
      for (const { port, targetPort } of spec.ports)
        open(backends[0], portOf(backends[0], targetPort), `${clusterIp}:${port}`);
    }
    return { address, hosts, routes };
  }

  return pods.map((pod) => {
    const { name, image, command, args, startupProbe, livenessProbe, readinessProbe } = pod.spec.containers[0];
    const env = environmentOf(pod);
    const probes = { startup: startupProbe, liveness: livenessProbe, readiness: readinessProbe };
    return {
      name,
      image,
      entrypoint: command?.map((word) => expand(word, env)),
      args: args?.map((word) => expand(word, env)),
      env,
      files: filesOf(pod),
      probes: mapValues(
        probes,
        (probe): Probe => probe?.httpGet && { ...probe.httpGet, port: portOf(pod, probe.httpGet.port) },
      ),
      place: placeOf(pod),
    };
  });
}

function portOf({ spec }: Manifest, name: string): number {
  return required(Object.fromEntries(spec.containers[0].ports.map((port) => [port.name, port.containerPort])), name);
}

function expand(text: string, env: Record<string, string>): string {
  return text.replace(/\$\((\w+)\)/g, (reference, name) => env[name] ?? reference).replaceAll("$$", "$");
}

function required<Value>(values: Record<string, Value>, key: string): Value {
  if (!(key in values)) throw new Error(`${key} is not among ${Object.keys(values).join(", ")}`);
  return values[key];
}

function mapValues<From, To>(values: Record<string, From>, map: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, map(value)]));
}
