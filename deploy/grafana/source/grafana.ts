const DATASOURCE = { type: "prometheus", uid: "$datasource" };
const GRID_WIDTH = 24;
const HEIGHTS = { stat: 4, timeseries: 8, table: 10 };

/** Grafana's names for units. */
type Unit = "short" | "s" | "bytes" | "percentunit" | "mps" | "ops";

/** PromQL by legend. */
export type Queries = Readonly<Record<string, string>>;

interface Content {
  readonly title: string;
  readonly description: string;
  readonly queries: Queries;
}

export interface Panel extends Content {
  readonly type: keyof typeof HEIGHTS;
  readonly fieldConfig: object;
  readonly options: object;
  readonly transformations?: readonly object[];
}

interface StatContent extends Omit<Content, "queries"> {
  readonly query: string;
  readonly unit: Unit;
  /** The colour from each value upwards. */
  readonly colours?: readonly (readonly [from: number, colour: "green" | "orange" | "red"])[];
}

/** One figure, as it is now. */
export function stat({ query, unit, colours, ...texts }: StatContent): Panel {
  const steps = (colours ?? [[0, "text"]]).map(([value, color], index) => ({ value: index ? value : null, color }));
  return {
    ...texts,
    type: "stat",
    queries: { [texts.title]: query },
    fieldConfig: { defaults: { unit, thresholds: { mode: "absolute", steps } }, overrides: [] },
    options: { colorMode: "value", graphMode: "none", reduceOptions: { calcs: ["last"] } },
  };
}

export function chart({ unit, stacked, ...content }: Content & { unit: Unit; stacked?: boolean }): Panel {
  const custom = {
    fillOpacity: stacked ? 40 : 8,
    lineWidth: stacked ? 1 : 2,
    showPoints: "auto",
    stacking: { mode: stacked ? "normal" : "none" },
  };
  return {
    ...content,
    type: "timeseries",
    fieldConfig: { defaults: { unit, min: 0, color: { mode: "palette-classic" }, custom }, overrides: [] },
    options: { legend: { displayMode: "list", placement: "bottom" }, tooltip: { mode: "multi", sort: "desc" } },
  };
}

/** A row for each set of labels, which all the columns' queries must share. */
export function table(texts: Omit<Content, "queries">, columns: Record<string, readonly [string, Unit]>): Panel {
  const entries = Object.entries(columns);
  const overrides = entries.map(([name, [, unit]], index) => ({
    matcher: { id: "byName", options: `Value #${refIdOf(index)}` },
    properties: [
      { id: "displayName", value: name },
      { id: "unit", value: unit },
    ],
  }));
  return {
    ...texts,
    type: "table",
    queries: Object.fromEntries(entries.map(([name, [query]]) => [name, query])),
    fieldConfig: { defaults: {}, overrides },
    options: { cellHeight: "sm" },
    transformations: [
      { id: "merge", options: {} },
      { id: "organize", options: { excludeByName: { Time: true } } },
    ],
  };
}

export interface Dashboard {
  readonly name: string;
  readonly title: string;
  readonly description: string;
  /** The panels of a row share its width. */
  readonly rows: readonly (readonly Panel[])[];
}

/** The JSON model that Grafana imports. */
export function modelOf({ name, title, description, rows }: Dashboard): object {
  const brokers = "label_values(blastermq_service_ready, broker)";
  return {
    uid: `blastermq-${name}`,
    title: `BlasterMQ: ${title}`,
    description,
    tags: ["blastermq"],
    schemaVersion: 39,
    time: { from: "now-1h", to: "now" },
    refresh: "30s",
    graphTooltip: 1,
    links: [{ type: "dashboards", tags: ["blastermq"], includeVars: true, keepTime: true }],
    templating: {
      list: [
        { name: "datasource", label: "Data source", type: "datasource", query: "prometheus" },
        { name: "broker", label: "Broker", type: "query", datasource: DATASOURCE, query: brokers, refresh: 2, sort: 1 },
      ],
    },
    panels: layOut(rows).map((panel, index) => ({ id: index + 1, ...panel })),
  };
}

function layOut(rows: Dashboard["rows"]): object[] {
  let bottom = 0;
  return rows.flatMap((row) => {
    const [y, w, h] = [bottom, GRID_WIDTH / row.length, Math.max(...row.map(({ type }) => HEIGHTS[type]))];
    bottom += h;
    return row.map(({ queries, ...panel }, column) => ({
      ...panel,
      gridPos: { x: column * w, y, w, h },
      datasource: DATASOURCE,
      targets: targetsOf(queries, panel.type),
    }));
  });
}

function targetsOf(queries: Queries, type: Panel["type"]): object[] {
  return Object.entries(queries).map(([legendFormat, expr], index) => ({
    refId: refIdOf(index),
    expr,
    legendFormat,
    format: type === "table" ? "table" : "time_series",
    instant: type !== "timeseries",
    range: type === "timeseries",
  }));
}

function refIdOf(index: number): string {
  return String.fromCharCode("A".charCodeAt(0) + index);
}
