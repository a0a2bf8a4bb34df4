import type { Value } from "../../api/objects.ts";

// A kind of managed object, as `/api/v1/descriptors` has it.

export type Input = string | number | boolean;

export interface Member {
  readonly name: string;
  readonly description: string;
  readonly descriptor: {
    readonly displayName?: string;
    readonly visibility?: number | string;
    readonly units?: string;
    readonly deprecated?: string;
    readonly minValue?: number;
    readonly maxValue?: number;
    readonly legalValues?: readonly Input[];
    readonly defaultValue?: Input;
  } & Readonly<Record<string, Value | readonly Input[]>>;
}

export interface Typed extends Member {
  readonly type: "text" | "integer" | "float" | "boolean" | "time" | "list";
}

export interface Attribute extends Typed {
  readonly readable: boolean;
  readonly writable: boolean;
}

export interface Operation extends Member {
  readonly parameters: readonly Typed[];
  readonly returns: Typed["type"] | null;
  readonly impact: "read" | "change" | "destructive";
}

export interface Kind extends Member {
  readonly attributes: readonly Attribute[];
  readonly operations: readonly Operation[];
}

export function titleOf({ name, descriptor }: Member): string {
  return descriptor.displayName ?? name;
}

export function visibilityOf({ descriptor }: Member): number {
  return Number(descriptor.visibility ?? 1);
}
