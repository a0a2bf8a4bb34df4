/**
 * An XML-RPC value. xmlBlaster's methods take no numbers, but Perl sends any text that looks like one as one. So
 * numbers and dates are read as the text that they were sent as, and booleans as "true" and "false".
 */
export type Value = string | Uint8Array | null | readonly Value[] | ReadonlyMap<string, Value>;

export interface MethodCall {
  readonly method: string;
  readonly params: readonly Value[];
}

export interface Fault {
  readonly code: number;
  readonly text: string;
}

export type MethodResponse = { readonly kind: "result"; readonly value: Value } | ({ readonly kind: "fault" } & Fault);

export function isList(value: Value | undefined): value is readonly Value[] {
  return Array.isArray(value);
}
