import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import Plot from "uplot";
import type { SampleView } from "../../../../overview/views.ts";
import { formatClock, formatCompact, formatRate } from "../../parts/format.ts";

const HEIGHT = 170;
const SHORTEST_SECONDS = 60;
/** A canvas knows nothing of the theme, so these suit both. */
const INK = "#80869a";
const GRID = "#80869a26";

export interface Series {
  readonly title: string;
  readonly field: Exclude<keyof SampleView, "time">;
  readonly colour: string;
}

/** The legend has the latest values, or those under the pointer. */
export function Chart({ series, samples }: { series: readonly Series[]; samples: readonly SampleView[] }): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<Plot | undefined>(undefined);
  const [pointed, setPointed] = useState(-1);

  useLayoutEffect(() => {
    const element = frame.current as HTMLDivElement;
    const made = new Plot(optionsFor(series, element, setPointed), [[]], element);
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    plot.current = made;
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, [series]);

  useLayoutEffect(() => {
    const seconds = samples.map(({ time }) => Date.parse(time) / 1000);
    plot.current?.setData([seconds, ...series.map(({ field }) => samples.map((sample) => sample[field]))]);
  }, [series, samples]);

  const sample = samples.at(pointed);
  return (
    <figure class="chart">
      <div ref={frame} aria-hidden="true" />
      <figcaption>
        {series.map(({ title, field, colour }) => (
          <span key={field}>
            <i style={{ background: colour }} />
            {title} <b>{sample ? formatRate(sample[field]) : "–"}</b>
          </span>
        ))}
        {sample && pointed !== -1 && <time>{formatClock(sample.time, "medium")}</time>}
      </figcaption>
    </figure>
  );
}

function optionsFor(series: readonly Series[], frame: HTMLElement, onPoint: (index: number) => void): Plot.Options {
  const axis = { stroke: INK, font: `11px ${getComputedStyle(frame).fontFamily}`, ticks: { show: false } };
  return {
    width: frame.clientWidth,
    height: HEIGHT,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? -1)] },
    scales: {
      x: { range: (_, first, last) => (last ? [Math.min(first, last - SHORTEST_SECONDS), last] : [null, null]) },
      y: { range: (_, _least, most) => [0, Math.max(4, (most ?? 0) * 1.1)] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        incrs: [15, 30, 60, 120, 300, 600, 900],
        space: 80,
        grid: { show: false },
        values: (_, ticks, _axis, _space, step) =>
          ticks.map((seconds) => formatClock(seconds * 1000, step < 60 ? "medium" : "short")),
      },
      { ...axis, size: 46, grid: { stroke: GRID, width: 1 }, values: (_, ticks) => ticks.map(formatCompact) },
    ],
    series: [
      {},
      ...series.map(({ colour }) => ({ stroke: colour, fill: `${colour}18`, width: 1.75, points: { show: false } })),
    ],
  };
}
