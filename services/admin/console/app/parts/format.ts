const NUMBER = new Intl.NumberFormat(undefined, { maximumFractionDigits: 2 });
const COMPACT = new Intl.NumberFormat(undefined, { notation: "compact", maximumSignificantDigits: 3 });
const BYTE_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const TIME_UNITS = [
  ["d", 86_400],
  ["h", 3_600],
  ["min", 60],
  ["s", 1],
] as const;

export function formatNumber(number: number): string {
  return NUMBER.format(number);
}

/** Fractions matter only in a small one. */
export function formatRate(rate: number): string {
  return formatNumber(rate < 10 ? rate : Math.round(rate));
}

export function formatCompact(number: number): string {
  return COMPACT.format(number);
}

export function count(number: number, noun: string): string {
  return `${formatNumber(number)} ${noun}${number === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const power = BYTE_UNITS.findLastIndex((_, exponent) => exponent === 0 || bytes >= 1024 ** exponent);
  const size = bytes / 1024 ** power;
  return `${formatNumber(Number(size.toFixed(size < 100 ? 1 : 0)))} ${BYTE_UNITS[power]}`;
}

/** In its two largest units, or in minutes alone. */
export function formatDuration(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  const position = TIME_UNITS.findIndex(([, size]) => seconds >= size);
  const [unit, size] = TIME_UNITS[position] ?? ["s", 1];
  const whole = `${Math.floor(seconds / size)} ${unit}`;
  const [smallUnit, smallSize] = TIME_UNITS[position + 1] ?? ["", 1];
  const rest = size > 60 ? Math.floor((seconds % size) / smallSize) : 0;
  return rest === 0 ? whole : `${whole} ${rest} ${smallUnit}`;
}

export function formatTime(time: string | number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}

export function formatClock(time: string | number, timeStyle: "short" | "medium" = "short"): string {
  return new Date(time).toLocaleTimeString(undefined, { timeStyle });
}

/** The broker's errors begin in lower case and have no full stop. */
export function asSentence(text: string): string {
  return text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase()).replace(/(?<![.?!])$/, ".");
}
