// Throughput as bars, a panel for each number of subscribers.
import { rate, subscriberCount } from "./format.ts";
import type { Report } from "./report.ts";

interface Panel {
  readonly title: string;
  /** The longest first, whose `length` is 1. */
  readonly bars: readonly { readonly system: string; readonly figure: string; readonly length: number }[];
}

const TEXT = { nameColumns: 12, barColumns: 50 };
const SVG = { panelWidth: 420, nameWidth: 90, barWidth: 250, rowHeight: 26, barHeight: 18 };

export function textChart(report: Report): string {
  const draw = ({ title, bars }: Panel): string[] => [
    title,
    ...bars.map(({ system, figure, length }) => {
      return `${system.padEnd(TEXT.nameColumns)}${"█".repeat(Math.ceil(length * TEXT.barColumns))} ${figure}`;
    }),
  ];
  return panelsOf(report)
    .map((panel) => draw(panel).join("\n"))
    .join("\n\n");
}

/** Its colours can be read on a light page and on a dark one. */
export function svgChart(report: Report, highlighted: readonly string[]): string {
  const panels = panelsOf(report);
  const draw = ({ title, bars }: Panel, column: number): string[] => [
    `<g transform="translate(${column * SVG.panelWidth})">`,
    `<text y="16" font-weight="bold">${title}</text>`,
    ...bars.map(({ system, figure, length }, row) => {
      const [top, width] = [(row + 1) * SVG.rowHeight, Math.ceil(length * SVG.barWidth)];
      const colour = highlighted.includes(system) ? "#2f81f7" : "#9aa4af";
      return (
        `<g transform="translate(0 ${top})"><text y="14">${system}</text>` +
        `<rect x="${SVG.nameWidth}" width="${width}" height="${SVG.barHeight}" rx="2" fill="${colour}"/>` +
        `<text x="${SVG.nameWidth + width + 6}" y="14">${figure}</text></g>`
      );
    }),
    "</g>",
  ];
  const size = `width="${panels.length * SVG.panelWidth}" height="${(report.latency.length + 1) * SVG.rowHeight}"`;
  const root = `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#768390">`;
  return [root, "<title>Deliveries per second of each system</title>", ...panels.flatMap(draw), "</svg>\n"].join("\n");
}

function panelsOf({ throughput }: Report): Panel[] {
  return [...new Set(throughput.map(({ subscribers }) => subscribers))].map((subscribers) => {
    const runs = throughput.filter((run) => run.subscribers === subscribers);
    const best = Math.max(...runs.map((run) => run.deliveriesPerSecond));
    const bars = runs.map(({ system, deliveriesPerSecond }) => ({
      system,
      figure: rate(deliveriesPerSecond),
      length: deliveriesPerSecond / best,
    }));
    return {
      title: `Deliveries per second, ${subscriberCount(subscribers)}`,
      bars: bars.sort((a, b) => b.length - a.length),
    };
  });
}
