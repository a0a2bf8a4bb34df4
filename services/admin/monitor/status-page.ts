import { formatBytes } from "./reader.ts";

export interface StatusSettings {
  readonly statusRefreshSeconds: number;
  readonly statusFreeMegabytes: number;
}

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 44rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.3rem }
table { width: 100%; border-collapse: collapse }
th, td { padding: .4rem 0; border-top: 1px solid #8884; text-align: left; vertical-align: top; overflow-wrap: anywhere }
th { width: 11rem; font-weight: 400; opacity: .7 }
.low { color: #e5383b; font-weight: 600 }`;

/** The template of a page that needs no script, for a wall display or a text browser. */
export function statusTemplate(settings: StatusSettings, freeBytes: number): string {
  const value = (attribute: string): string => `\${?${attribute}}`;
  const isLow = freeBytes < settings.statusFreeMegabytes * 1e6;
  const rows = {
    Version: value("version"),
    "Run level": value("runlevel"),
    Started: `${value("startupDate")} UTC`,
    Clients: value("numClients"),
    Topics: value("numTopics"),
    Published: value("numPublish"),
    Delivered: value("numUpdate"),
    "Used memory": value("usedMemStr"),
    "Free memory": `<span${isLow ? ' class="low"' : ""}>${formatBytes(freeBytes)}</span>`,
    "Last warning": value("lastWarning"),
    "Last error": value("lastError"),
  };
  const lines = Object.entries(rows).map(([label, cell]) => `<tr><th scope="row">${label}</th><td>${cell}</td></tr>`);
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="${settings.statusRefreshSeconds}">
<title>${value("nodeId")}: BlasterMQ status</title>
<style>${STYLE}
</style>
<h1>BlasterMQ ${value("nodeId")}</h1>
<table>
${lines.join("\n")}
</table>
<p>As of ${value("serverTimestamp")} UTC. <a href="/">Open the console</a></p>
</html>
`;
}
