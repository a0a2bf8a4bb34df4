import { closest, distance } from "fastest-levenshtein";
import { badSetting, messageOf } from "../../lib/errors/broker-error.ts";
import { type JobAction, readAt } from "../../lib/schedule/job-action.ts";
import { BUILT_IN_KINDS, type JobKinds } from "../../lib/schedule/job-kinds.ts";
import { readJobLine } from "../../lib/schedule/job-line.ts";
import { checkJobName } from "../../lib/schedule/job-names.ts";
import { type JobDraft, type JobStore, MAX_JOBS } from "../../lib/schedule/job-store.ts";
import { faultAt } from "../../lib/schedule/words.ts";

const MAX_SLIP = 2;

export function readConfiguredJobs(lines: Record<string, string>, defaultZone: string, kinds: JobKinds): JobDraft[] {
  const entries = Object.entries(lines);
  if (entries.length > MAX_JOBS) throw badSetting(`${entries.length} jobs are configured; the limit is ${MAX_JOBS}`);
  return entries.map(([name, line]) => {
    try {
      checkJobName(name);
      const { timeZone = defaultZone, action } = readJobLine(line);
      if (action.kind === "plugin") checkPluginJob(action, kinds);
      return { name, line: line.trim(), timeZone, configured: true };
    } catch (error) {
      throw badSetting(`the configured job ${name} is refused: ${messageOf(error)}`);
    }
  });
}

/** Makes the store agree with the configuration, and leaves the jobs alone that operators have added. */
export async function storeConfiguredJobs(store: JobStore, configured: readonly JobDraft[]): Promise<void> {
  const stored = new Map((await store.list()).filter((job) => job.configured).map((job) => [job.name, job]));
  const changed = configured.filter(({ name, line, timeZone }) => {
    const earlier = stored.get(name);
    return earlier?.line !== line || earlier.timeZone !== timeZone;
  });
  for (const { name } of configured) stored.delete(name);
  if (changed.length > 0 || stored.size > 0) await store.change(changed, [...stored.keys()]);
}

/** A plugin may add its kind at a later run level, so an unknown one is refused only if it looks like a slip. */
function checkPluginJob(action: Extract<JobAction, { kind: "plugin" }>, kinds: JobKinds): void {
  const kind = kinds.find(action.name);
  const nearest = closest(action.name, BUILT_IN_KINDS);
  if (kind !== undefined) readAt(action, () => kind.check?.(action.args));
  else if (distance(action.name, nearest) <= MAX_SLIP && !action.name.startsWith(nearest)) {
    throw faultAt(action.column, `there is no kind of job ${action.name}; did you mean ${nearest}?`);
  }
}
