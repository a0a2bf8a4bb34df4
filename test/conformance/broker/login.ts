import type { Step } from "./case.ts";

/** Opens session 1 of a user named after the client, with a callback. */
export function login(as: string): Step {
  const credentials = `<securityService><user>\${u}${as}</user><passwd>secret</passwd></securityService>`;
  const callback = `<callback type='\${cbType}'>\${cbAddress}</callback>`;
  return { as, call: "connect", qos: `<qos>${credentials}<session name='\${u}${as}/1'/>${callback}</qos>` };
}
