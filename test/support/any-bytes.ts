import fc from "fast-check";

/** The sizes of a stream's chunks, which repeat. */
export const anyCuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 5000 })), {
  minLength: 1,
  maxLength: 6,
});

export function cut(bytes: Buffer, sizes: number[]): Buffer[] {
  const chunks: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length) {
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

const anyByte = fc.oneof(fc.constantFrom(...Buffer.from("\0\x01 -09")), fc.nat(255));

/** Replaces, removes or inserts a few bytes. */
export const anyDamage = fc
  .array(fc.tuple(fc.nat(), fc.nat(2), fc.array(anyByte, { maxLength: 2 })), { minLength: 1, maxLength: 3 })
  .map(
    (edits) => (bytes: Buffer) =>
      edits.reduce((damaged, [position, removed, inserted]) => {
        const at = position % (damaged.length + 1);
        return Buffer.concat([damaged.subarray(0, at), Buffer.from(inserted), damaged.subarray(at + removed)]);
      }, bytes),
  );
