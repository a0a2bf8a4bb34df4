import { BrokerError } from "../errors/broker-error.ts";

const PREFIX = "scheduler.";
const MAX_NAME_LENGTH = 100;

/** The job that a property or a plugin's attribute stands for, if its key is `scheduler.NAME`. */
export function jobNamedBy(key: string): string | undefined {
  return key.startsWith(PREFIX) ? key.slice(PREFIX.length) : undefined;
}

export function checkJobName(name: string): void {
  if (name.length <= MAX_NAME_LENGTH && /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*$/u.test(name)) return;
  const given = JSON.stringify(name.slice(0, MAX_NAME_LENGTH));
  const advice = `use up to ${MAX_NAME_LENGTH} letters, digits and _, and . or - after the first`;
  throw new BrokerError("user.illegalArgument", `${given} cannot name a job; ${advice}`);
}
