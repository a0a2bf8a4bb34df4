import { hasLabels, type Manifest, ofKind } from "./tools.ts";

/** A pod of the release has labels, and anything else in the cluster only a namespace. */
export interface Party {
  readonly labels?: Record<string, string>;
  readonly namespace?: string;
}

/** Whether the NetworkPolicies let a TCP connection through, by Kubernetes' rules for the selectors that we use. */
export function permits(manifests: Manifest[], from: Party, to: Party, port: number): boolean {
  const passes = (type: "Ingress" | "Egress", { labels }: Party, peer: Party): boolean => {
    const policies = ofKind(manifests, "NetworkPolicy").filter(
      ({ spec }) => labels && spec.policyTypes.includes(type) && hasLabels(labels, spec.podSelector.matchLabels),
    );
    const rules = policies.flatMap(({ spec }) => spec[type.toLowerCase()] ?? []);
    return policies.length === 0 || rules.some((rule) => covers(rule, peer, port));
  };
  return passes("Egress", from, to) && passes("Ingress", to, from);
}

function covers({ ports = [], from, to }: Manifest, peer: Party, port: number): boolean {
  const peers = from ?? to ?? [];
  const isPort = ({ port: given, protocol = "TCP" }: Manifest) => given === port && protocol === "TCP";
  const isPeer = ({ podSelector, namespaceSelector }: Manifest) =>
    namespaceSelector
      ? hasLabels({ "kubernetes.io/metadata.name": peer.namespace }, namespaceSelector.matchLabels)
      : hasLabels(peer.labels ?? {}, podSelector.matchLabels);
  return (ports.length === 0 || ports.some(isPort)) && (peers.length === 0 || peers.some(isPeer));
}
