import { availableParallelism, cpus } from "node:os";

export function machine(): string {
  return `${availableParallelism()} cores of ${cpus()[0]?.model}, ${process.platform}, Node ${process.version}`;
}

export function subscriberCount(subscribers: number): string {
  return subscribers === 1 ? "1 subscriber" : `${subscribers} subscribers`;
}

export function rate(perSecond: number): string {
  return Math.round(perSecond).toLocaleString("en-US");
}

export function milliseconds(ms: number): string {
  return `${ms.toFixed(2)} ms`;
}

/** As Markdown, with names to the left and figures to the right. */
export function table([header = [], ...body]: readonly (readonly string[])[]): string {
  const widths = header.map((title, column) => Math.max(title.length, ...body.map((row) => row[column]?.length ?? 0)));
  const rule = widths.map((width, column) => (column === 0 ? "-" : ":").padStart(width, "-"));
  const pad = (cell: string, column: number): string => cell[column === 0 ? "padEnd" : "padStart"](widths[column] ?? 0);
  return [header, rule, ...body].map((row) => `| ${row.map(pad).join(" | ")} |`).join("\n");
}
