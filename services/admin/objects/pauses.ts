import type { Attribute, Operation } from "../../../lib/management/declaration.ts";
import type { Context } from "./context.ts";

/** These belong to the node, because a pause holds for names that no session has yet. */
export function pauseAttributes({ switches }: Context): Record<string, Attribute<unknown>> {
  const patterns = async (stopping: boolean): Promise<string[]> =>
    (await switches.list())
      .filter(({ stops, when }) => stops === stopping && when?.$case === "atMs")
      .map(({ pattern }) => pattern);
  return {
    pauses: { type: "list", description: "The patterns that are paused.", read: () => patterns(true) },
    resumes: {
      type: "list",
      description: "The patterns that were resumed while a wider pause or a window applied to them.",
      read: () => patterns(false),
    },
  };
}

export function pauseOperations({ switches }: Context): Record<string, Operation<unknown>> {
  const parameters = { pattern: { type: "text" } } as const;
  return {
    pause: {
      log: true,
      parameters,
      returns: "text",
      description: "[Stops delivery](#pause-and-resume) to a session, a user, or either with `*` for any text.",
      run: async (_, { text }) => `${await switches.pause(text("pattern"))} paused`,
    },
    resume: {
      log: true,
      parameters,
      returns: "text",
      description: "Lets it go on.",
      run: async (_, { text }) => `${await switches.resume(text("pattern"))} resumed`,
    },
  };
}
