export interface SchedulerSettings {
  readonly jobs: Readonly<Record<string, string>> | undefined;
  readonly timeZone: string;
  readonly jobCatchUpMs: number;
}
