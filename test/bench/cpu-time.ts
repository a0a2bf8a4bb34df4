import { readdirSync, readFileSync } from "node:fs";

/** `client` is this process. Of its descendants, whatever is not `postgres` counts as `broker`. */
export type CpuTime = Readonly<Record<"client" | "broker" | "postgres", number>>;

/** /proc counts in hundredths of a second, whatever the kernel's own tick. */
const TICK_MICROSECONDS = 10_000;

interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly name: string;
  /** With those of its children that have ended. */
  readonly ticks: number;
}

export function cpuBy(timeOf: (part: keyof CpuTime) => number): CpuTime {
  return { client: timeOf("client"), broker: timeOf("broker"), postgres: timeOf("postgres") };
}

/** The microseconds used so far, on Linux. On a busy machine they say more than the clock does. */
export function cpuTime(): CpuTime | undefined {
  if (process.platform !== "linux") return undefined;
  const { user, system } = process.cpuUsage();
  const time = { client: user + system, broker: 0, postgres: 0 };
  const everyone = readdirSync("/proc").flatMap((entry) => (/^\d+$/.test(entry) ? describe(Number(entry)) : []));
  for (const { name, ticks } of descendants(process.pid, everyone)) {
    time[name === "postgres" ? "postgres" : "broker"] += ticks * TICK_MICROSECONDS;
  }
  return time;
}

function descendants(ancestor: number, everyone: readonly Process[]): Process[] {
  const children = everyone.filter(({ parent }) => parent === ancestor);
  return children.flatMap((child) => [child, ...descendants(child.pid, everyone)]);
}

/** Nothing, if the process has just ended. */
function describe(pid: number): Process[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const nameEnd = stat.lastIndexOf(")");
    const fields = stat.slice(nameEnd + 2).split(" ");
    const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
    return [{ pid, parent: Number(fields[1]), name: stat.slice(stat.indexOf("(") + 1, nameEnd), ticks }];
  } catch {
    return [];
  }
}
