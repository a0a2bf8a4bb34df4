// Where Node has something faster than the web's equivalent. Nothing else in this folder may depend on Node.

/** Runs a task once the present turn of the event loop, with all its promise callbacks, is over. */
export const afterThisTurn: (task: () => void) => unknown = globalThis.setImmediate ?? setTimeout;

/** However often the result is called within a turn, the task runs once after it. */
export function oncePerTurn(task: () => void): () => void {
  let scheduled = false;
  const run = (): void => {
    scheduled = false;
    task();
  };
  return () => {
    if (!scheduled) afterThisTurn(run);
    scheduled = true;
  };
}

const encoder = new TextEncoder();
// A byte order mark is part of the content.
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** On short texts, Node's TextEncoder takes ten times as long as its Buffer. */
export const encodeText: (text: string) => Uint8Array =
  typeof Buffer === "function" ? (text) => Buffer.from(text) : (text) => encoder.encode(text);

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** Not `randomUUID`, which a browser offers only to secure pages. */
export function randomName(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36).padStart(7, "0")).join("");
}
