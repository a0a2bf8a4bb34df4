import type { StandardSchemaV1 } from "@standard-schema/spec";

/** As much of a message class as it takes to read and write one. */
export interface Definition<Instance = object> {
  readonly type: string;
  readonly fields: Fields;
  new (values: never): Instance;
}

/** Checks a value: any Standard Schema, such as Zod's or Valibot's, or a message class for one that is nested. */
export type Shape = StandardSchemaV1 | Definition;

type ValueOf<S> =
  S extends Definition<infer Instance>
    ? Instance
    : S extends StandardSchemaV1
      ? StandardSchemaV1.InferOutput<S>
      : never;

/** Where one value of a message stands in its XML. In JSON it stands under the field's own name. */
export interface Field<Value = unknown> {
  readonly place: "attribute" | "element" | "optionalElement" | "elements" | "content";
  readonly shape: Shape;
  readonly xmlName: string | undefined;
  /** Only carries the type. */
  readonly value?: [Value];
}

export type Fields = Readonly<Record<string, Field>>;

type Plain<F extends Fields> = { readonly [Name in keyof F]: F[Name] extends Field<infer Value> ? Value : never };
type Omissible<F extends Fields> = { [Name in keyof F]: undefined extends Plain<F>[Name] ? Name : never }[keyof F];

export type Values<F extends Fields> = Omit<Plain<F>, Omissible<F>> & Partial<Pick<Plain<F>, Omissible<F>>>;

/** `xmlName` is by default the field's name, and for a nested message its type. */
export function attribute<S extends StandardSchemaV1>(schema: S, xmlName?: string): Field<ValueOf<S>> {
  return { place: "attribute", shape: schema, xmlName };
}

/** A child element: its text, or a nested message. */
export function element<S extends Shape>(shape: S, xmlName?: string): Field<ValueOf<S>> {
  return { place: "element", shape, xmlName };
}

export function optionalElement<S extends Shape>(shape: S, xmlName?: string): Field<ValueOf<S> | undefined> {
  return { place: "optionalElement", shape, xmlName };
}

/** All child elements of one name, of which there may be none. */
export function elements<S extends Shape>(shape: S, xmlName?: string): Field<readonly ValueOf<S>[]> {
  return { place: "elements", shape, xmlName };
}

/** The element's own text. */
export function content<S extends StandardSchemaV1>(schema: S): Field<ValueOf<S>> {
  return { place: "content", shape: schema, xmlName: undefined };
}

export function isDefinition(shape: unknown): shape is Definition {
  return typeof shape === "function" && "fields" in shape && "type" in shape;
}

export function xmlNameOf(name: string, { shape, xmlName }: Field): string {
  return xmlName ?? (isDefinition(shape) ? shape.type : name);
}
