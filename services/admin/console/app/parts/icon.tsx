import type { VNode } from "preact";

const OUTLINES = {
  overview: "M3 12h4l3-8 4 16 3-8h4",
  queue: "M4 6h16M4 12h11M4 18h6",
  topic: "M5 9h15M4 15h15M10.5 4l-2 16M15.5 4l-2 16",
  letter: "M3 6h18v13H3zM3 7l9 7 9-7",
  calendar: "M4 6h16v14H4zM4 11h16M8 3v5M16 3v5",
  bell: "M4 17h16l-2-3v-4a6 6 0 0 0-12 0v4zM10 21h4",
  cube: "M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5 8-4.5M12 12v9",
  search: "M17 10.5a6.5 6.5 0 1 1-13 0 6.5 6.5 0 0 1 13 0M15.5 15.5L20 20",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
  check: "M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0M8 12.5l3 3 5-6",
  theme: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5",
  keyboard: "M3 6h18v12H3zM7 10v.1M12 10v.1M17 10v.1M8 14.5h8",
  user: "M16 8a4 4 0 1 1-8 0 4 4 0 0 1 8 0M4 21a8 6 0 0 1 16 0",
} as const;

export type IconName = keyof typeof OUTLINES;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={OUTLINES[name]} />
    </svg>
  );
}
