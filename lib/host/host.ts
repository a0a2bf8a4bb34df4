import { openHealthPort } from "../health/health-port.ts";
import { Readiness } from "../health/readiness.ts";
import { Presence } from "../instances/presence.ts";
import { blamePlugin } from "../plugin-host/blame.ts";
import { Extensions } from "../plugin-host/extensions.ts";
import { HALTED, RunLevel } from "../runlevel/run-level.ts";
import { type Log, systemClock } from "../service/service.ts";
import { refuseOpenListener } from "../settings/resolve.ts";
import type { Settings } from "../settings/table.ts";
import { Lifetime } from "./lifetime.ts";
import { createLog } from "./log.ts";
import { Problems } from "./problems.ts";
import { ReadyFile } from "./ready-file.ts";

/** What a process gives to whatever it runs. */
export interface Host {
  readonly settings: Settings;
  readonly log: Log;
  readonly problems: Problems;
  readonly presence: Presence;
  readonly life: Lifetime;
  readonly readyFile: ReadyFile;
  readonly readiness: Readiness;
  readonly runLevel: RunLevel;
  readonly extensions: Extensions;
}

const EXIT_DELAY_MS = 200;

/** Gives the process to a server until a signal or a failure ends it. */
export async function runServer(settings: Settings, launch: (host: Host) => Promise<void>): Promise<void> {
  refuseOpenListener(settings);
  const problems = new Problems();
  const log = createLog(settings.logLevel, (line) => problems.notice(line));
  const life = new Lifetime(log);

  // A second signal changes nothing, because npm passes on the Ctrl-C that the terminal has already delivered.
  for (const signal of ["SIGTERM", "SIGINT"]) {
    process.on(signal, () => {
      if (!life.signal.aborted) log.info({ signal }, "stopping");
      life.end();
    });
  }
  process.on("uncaughtException", (error) => {
    if (blamePlugin(error)) return;
    log.fatal({ err: error }, "stopping at once after an unexpected error");
    process.exit(1);
  });
  // Nobody may be reading any more, which is no reason to stop.
  process.stdout.on("error", () => {});

  const runLevel = new RunLevel(HALTED);
  const readiness = new Readiness();
  life.signal.addEventListener("abort", () => readiness.set("stopping", true));
  const parts = {
    readiness,
    readyFile: new ReadyFile(settings.readyFile),
    runLevel,
    presence: new Presence({ runLevel, clock: systemClock, log }),
    extensions: new Extensions(),
  };
  try {
    await life.run(() => launch({ settings, log, problems, life, ...parts }));
  } finally {
    // A part that did not stop in time may still hold a socket or a timer.
    setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
  }
}

/** Comes before all else, so that a process which starts or stops slowly is seen to be alive. Returns its URL. */
export async function serveHealth({ settings, life, readiness }: Host): Promise<{ health?: string }> {
  const { internalHost, host, healthPort } = settings;
  if (healthPort === undefined) return {};
  const open = () => openHealthPort(readiness, internalHost ?? host, healthPort);
  return { health: (await life.acquire("the health port", open, ({ close }) => close())).url };
}

/** Calls `follow` now, and whenever the process begins or ceases to admit clients before it ends. */
export function followReadiness(
  { runLevel, life, log, readyFile }: Host,
  follow: (ready: boolean) => void = () => {},
): void {
  const apply = (ready: boolean): void => {
    follow(ready);
    readyFile.withhold(!ready);
  };
  apply(runLevel.admits);
  runLevel.on("admits", (ready) => {
    try {
      if (!life.signal.aborted) apply(ready);
    } catch (error) {
      log.warn({ err: error }, "the ready file is out of date");
    }
  });
}

/** Tells people on stdout, and programs in the ready file, that the process is serving. */
export function announce({ life, readyFile }: Host, title: string, rows: Record<string, string>, ready: object): void {
  life.onEnd("the ready file", () => readyFile.remove());
  const lines = Object.entries(rows).map(([label, value]) => `  ${label.padEnd(10)}${value}\n`);
  readyFile.write(ready);
  process.stdout.write(`${title} is ready\n${lines.join("")}`);
}
