// Keeps each transient message in a file, in the folder that its attribute names.
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";

export function init(context) {
  context.addQueueImplementation("Files", () => {
    const [fileOf, ids] = [(id) => join(context.attributes.folder, `${id}`), new Set()];
    const remove = (gone) => Promise.all(gone.map((id) => ids.delete(id) && rm(fileOf(id))));
    return {
      add: (entries) => Promise.all(entries.map(({ id, bytes }) => ids.add(id) && writeFile(fileOf(id), bytes))),
      read: (wanted) => Promise.all(wanted.map((id) => readFile(fileOf(id)))),
      remove,
      close: () => remove([...ids]),
    };
  });
}
