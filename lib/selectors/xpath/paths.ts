import type { Budget } from "../budget.ts";
import type { Axis } from "./axes.ts";
import type { XmlNode } from "./document.ts";
import { asBoolean, type Evaluate, type Expression, type NodeSet } from "./values.ts";

export type NodeTest = (node: XmlNode) => boolean;

export interface Step {
  axis: Axis;
  test: NodeTest;
  predicates: readonly Expression[];
}

type Narrow = (nodes: NodeSet) => NodeSet;

const STEPS_PER_NODE = 3;
const STEPS_PER_MATCH = 8;
const STEPS_PER_ORIGIN = 4;
const STEPS_PER_LIST = 10;

export function path(start: Evaluate<NodeSet>, steps: readonly Step[], budget: Budget): Evaluate<NodeSet> {
  const moves = steps.map((step) => compileStep(step, budget));
  return (context) => {
    let nodes = start(context);
    for (const move of moves) {
      if (nodes.length === 0) break;
      nodes = move(nodes);
    }
    return nodes;
  };
}

export function union(operands: readonly Evaluate<NodeSet>[], budget: Budget): Evaluate<NodeSet> {
  return (context) => {
    const nodes: XmlNode[] = [];
    for (const operand of operands) for (const node of operand(context)) nodes.push(node);
    return inDocumentOrder(nodes, budget);
  };
}

/** Positions count in the order in which the nodes are given. */
export function filterBy(predicates: readonly Expression[]): Narrow {
  const conditions = predicates.map(
    (predicate): Evaluate<boolean> =>
      predicate.type === "number"
        ? (context) => predicate.evaluate(context) === context.position
        : asBoolean(predicate),
  );
  return (candidates) => {
    let nodes = candidates;
    for (const holds of conditions) {
      const size = nodes.length;
      if (size === 0) break;
      nodes = nodes.filter((node, index) => holds({ node, position: index + 1, size }));
    }
    return nodes;
  };
}

function compileStep({ axis, test, predicates }: Step, budget: Budget): Narrow {
  const narrow = filterBy(predicates);
  const [first] = predicates;
  // Without this, `following-sibling::*[1]` would visit all siblings for each of them.
  const enough = (first?.type === "number" ? first.constant : undefined) ?? Infinity;
  return (origins) => {
    budget.spend(STEPS_PER_LIST + STEPS_PER_ORIGIN * origins.length);
    const selected: XmlNode[] = [];
    let found = first ? [] : selected;
    const visit = (node: XmlNode): boolean => {
      const wanted = test(node);
      budget.spend(wanted ? STEPS_PER_MATCH : STEPS_PER_NODE);
      return !wanted || found.push(node) < enough;
    };
    for (const origin of origins) {
      axis.walk(origin, visit, budget);
      if (found === selected || found.length === 0) continue;
      budget.spend(STEPS_PER_LIST);
      for (const node of narrow(found)) selected.push(node);
      found = [];
    }
    return inDocumentOrder(selected, budget);
  };
}

function inDocumentOrder(nodes: XmlNode[], budget: Budget): NodeSet {
  budget.spend(nodes.length);
  if (nodes.every((node, index) => index === 0 || (nodes[index - 1] as XmlNode).order < node.order)) return nodes;
  budget.spend(Math.ceil(nodes.length * Math.log2(nodes.length)) + STEPS_PER_LIST);
  return nodes
    .sort((one, other) => one.order - other.order)
    .filter((node, index) => index === 0 || (nodes[index - 1] as XmlNode).order < node.order);
}
