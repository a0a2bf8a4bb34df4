import type { Budget } from "../budget.ts";
import { type NodeKind, XML_NAMESPACE, type XmlNode } from "./document.ts";

/** Returns false to end the walk. */
export type Visit = (node: XmlNode) => boolean;

export interface Axis {
  /** Visits the nodes of the axis, the nearest first. What it passes over, it charges itself. */
  walk(origin: XmlNode, visit: Visit, budget: Budget): void;
  /** The kind of node that a name test means. */
  principal: NodeKind;
}

const STEPS_PER_NAMESPACE = 50;

const ofElements = (walk: Axis["walk"]): Axis => ({ walk, principal: "element" });

export const CHILD = ofElements((origin, visit, budget) => {
  visitSiblings(origin, behindAttributes(origin, budget), visit);
});
export const SELF = ofElements((origin, visit) => visit(origin));
export const PARENT = ofElements((origin, visit) => origin.parent && visit(origin.parent));
const DESCENDANT = ofElements((origin, visit, budget) => {
  visitRange(origin.all, origin.order + 1, origin.end, visit, budget);
});
export const DESCENDANT_OR_SELF = ofElements(
  (origin, visit, budget) => visit(origin) && DESCENDANT.walk(origin, visit, budget),
);
export const ATTRIBUTE: Axis = { walk: visitAttributes, principal: "attribute" };

export const AXES: ReadonlyMap<string, Axis> = new Map([
  ["ancestor", ofElements((origin, visit) => visitUpwards(origin.parent, visit))],
  ["ancestor-or-self", ofElements(visitUpwards)],
  ["attribute", ATTRIBUTE],
  ["child", CHILD],
  ["descendant", DESCENDANT],
  ["descendant-or-self", DESCENDANT_OR_SELF],
  [
    "following",
    ofElements((origin, visit, budget) => visitRange(origin.all, origin.end, origin.all.length, visit, budget)),
  ],
  [
    "following-sibling",
    ofElements((origin, visit) => isChild(origin) && visitSiblings(origin.parent, origin.end, visit)),
  ],
  ["namespace", { walk: visitNamespaces, principal: "namespace" }],
  ["parent", PARENT],
  ["preceding", ofElements(visitPreceding)],
  ["preceding-sibling", ofElements(visitPrecedingSiblings)],
  ["self", SELF],
]);

function isChild(node: XmlNode): node is XmlNode & { parent: XmlNode } {
  return node.kind !== "root" && node.kind !== "attribute" && node.kind !== "namespace";
}

function behindAttributes({ all, order, end }: XmlNode, budget: Budget): number {
  let index = order + 1;
  for (; index < end && all[index]?.kind === "attribute"; index++) budget.spend(1);
  return index;
}

function visitAttributes({ all, order, end }: XmlNode, visit: Visit): void {
  for (let index = order + 1; index < end; index++) {
    const node = all[index] as XmlNode;
    if (node.kind !== "attribute" || !visit(node)) return;
  }
}

function visitSiblings({ all, end }: XmlNode, from: number, visit: Visit): void {
  for (let index = from; index < end; ) {
    const node = all[index] as XmlNode;
    if (!visit(node)) return;
    index = node.end;
  }
}

function visitRange(all: readonly XmlNode[], from: number, to: number, visit: Visit, budget: Budget): void {
  for (let index = from; index < to; index++) {
    const node = all[index] as XmlNode;
    if (node.kind === "attribute") budget.spend(1);
    else if (!visit(node)) return;
  }
}

function visitUpwards(from: XmlNode | undefined, visit: Visit): void {
  let node = from;
  while (node && visit(node)) node = node.parent;
}

function visitPreceding({ all, order }: XmlNode, visit: Visit, budget: Budget): void {
  for (let index = Math.ceil(order) - 1; index > 0; index--) {
    const node = all[index] as XmlNode;
    if (node.kind === "attribute" || node.end > Math.floor(order)) budget.spend(1);
    else if (!visit(node)) return;
  }
}

function visitPrecedingSiblings(origin: XmlNode, visit: Visit, budget: Budget): void {
  if (!isChild(origin)) return;
  const { all, parent } = origin;
  for (let index = origin.order - 1; index > parent.order; ) {
    // What stands before a node is its previous sibling, or the last descendant of that.
    let node = all[index] as XmlNode;
    for (; node.parent !== parent; node = node.parent as XmlNode) budget.spend(1);
    if (node.kind === "attribute" || !visit(node)) return;
    index = node.order - 1;
  }
}

/** Namespace nodes are made on demand. Their fractional order puts them between an element and its attributes. */
function visitNamespaces(origin: XmlNode, visit: Visit, budget: Budget): void {
  if (origin.kind !== "element") return;
  const inScope = new Map([["xml", XML_NAMESPACE]]);
  visitUpwards(origin, ({ declarations = [] }) => {
    budget.spend(STEPS_PER_NAMESPACE);
    for (const [prefix, namespace] of declarations) {
      budget.spend(STEPS_PER_NAMESPACE);
      if (!inScope.has(prefix)) inScope.set(prefix, namespace);
    }
    return true;
  });
  const { all, order: base } = origin;
  [...inScope].every(([name, value], index) => {
    budget.spend(STEPS_PER_NAMESPACE);
    const order = base + (index + 1) / (inScope.size + 1);
    const node = { kind: "namespace", name, namespace: "", value, parent: origin, all, order, end: base + 1 } as const;
    return value === "" || visit({ ...node, declarations: undefined });
  });
}
