/** A message as xmlBlaster's protocols carry it. */
export interface Unit {
  readonly key: string;
  readonly qos: string;
  readonly content: Uint8Array;
}
