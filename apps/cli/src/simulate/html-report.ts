import { html, htmlDocument } from '#libs/markup';
import { countOf, formatCount } from '#libs/policy';
import {
  callerCells,
  type Cells,
  headlines,
  PERCENTILE_CELLS,
  percentiles,
  RULE_CELLS,
  shortTime,
} from './findings.js';
import { describeLine } from './read-logs.js';
import type { Simulation } from './simulate.js';

const MAX_CALLERS = 500;
const [WIDTH, HEIGHT, LEFT, TOP] = [920, 150, 70, 10];
const [BLUE, RED] = ['#4c8dd6', '#c92a2a'];

interface Bar {
  label: string;
  total: number;
  refused: number;
}

function table<Row>(rows: Row[], cells: Cells<Row>) {
  const columns = Object.entries(cells).map(([title, of]) => ({
    title,
    of,
    kind: typeof of(rows[0]!) === 'number' ? 'number' : '',
  }));
  const shown = (value: string | number | undefined) => (typeof value === 'number' ? formatCount(value) : value);
  return html`<table>
    <tr>
      ${columns.map(({ title, kind }) => html`<th class="${kind}">${title}</th>`)}
    </tr>
    ${rows.map(
      (row) =>
        html`<tr>
          ${columns.map(({ of, kind }) => html`<td class="${kind}">${shown(of(row))}</td>`)}
        </tr>`,
    )}
  </table>`;
}

function chart(title: string, bars: Bar[], labelEvery: number) {
  const [most, step] = [Math.max(...bars.map((bar) => bar.total)), WIDTH / Math.max(bars.length, 8)];
  const rectangle = (at: number, value: number, colour: string) => {
    const height = value && Math.max(1.5, (HEIGHT * value) / most);
    return html`<rect
      x="${LEFT + at * step}"
      y="${TOP + HEIGHT - height}"
      width="${step * 0.85}"
      height="${height}"
      fill="${colour}"
    />`;
  };
  return html`<h2>${title}</h2>
    <svg viewBox="0 0 ${LEFT + WIDTH} ${TOP + HEIGHT + 22}" role="img" aria-label="${title}">
      <text x="${LEFT - 8}" y="${TOP + 6}" text-anchor="end">${formatCount(most)}</text>
      <text x="${LEFT - 8}" y="${TOP + HEIGHT}" text-anchor="end">0</text>
      ${bars.map(
        ({ label, total, refused }, at) =>
          html`<g>
            <title>${label}: ${formatCount(total)}, ${formatCount(refused)} refused</title>
            ${rectangle(at, total, BLUE)}${rectangle(at, refused, RED)}
            ${at % labelEvery === 0 && html`<text x="${LEFT + at * step}" y="${TOP + HEIGHT + 16}">${label}</text>`}
          </g>`,
      )}
    </svg>`;
}

/** Callers by their peak, in steps of 1, 2, 5, 10 and so on. */
function peakChart(title: string, { callers }: Simulation, peak: 'peakPerSecond' | 'peakPerMinute') {
  const boundOf = (step: number) => [1, 2, 5][step % 3]! * 10 ** Math.floor(step / 3);
  const bars: Bar[] = [];
  for (const caller of callers) {
    let step = 0;
    while (boundOf(step) < caller[peak]) step++;
    while (bars.length <= step) bars.push({ label: `≤ ${formatCount(boundOf(bars.length))}`, total: 0, refused: 0 });
    bars[step]!.total++;
    if (caller.refused > 0) bars[step]!.refused++;
  }
  return chart(title, bars, 1);
}

export function htmlReport(result: Simulation, hasPlans: boolean): string {
  const { timeline, rules, callers, notes, unreadable, unreadableLines } = result;
  const times = timeline.map(({ from, requests, refused }) => ({ label: shortTime(from), total: requests, refused }));
  const list = (title: string, items: string[]) =>
    items.length > 0 &&
    html`<h2>${title}</h2>
      <ul>
        ${items.map((item) => html`<li>${item}</li>`)}
      </ul>`;
  return htmlDocument(
    'Weir: a replayed log',
    html`<h1>A replayed log</h1>
      <p>${headlines(result, hasPlans).join(' ')}</p>
      ${hasPlans && html`<p class="dim">In the charts, red is what was refused.</p>`} ${list('Notes', notes)}
      ${chart('Calls over time (UTC)', times, Math.max(2, Math.ceil(times.length / 5)))}
      ${
        rules.length > 0 &&
        html`<h2>Refusals by rule</h2>
          ${table(rules, RULE_CELLS)}`
      }
      ${peakChart('Callers by their peak a second', result, 'peakPerSecond')}
      ${peakChart('Callers by their peak a minute', result, 'peakPerMinute')}
      ${table(percentiles(result), PERCENTILE_CELLS)}
      <h2>Callers${callers.length > MAX_CALLERS && `: the first ${MAX_CALLERS} of ${formatCount(callers.length)}`}</h2>
      ${table(callers.slice(0, MAX_CALLERS), callerCells(hasPlans))}
      ${list(`${countOf(unreadable, 'line')} could not be read`, unreadableLines.map(describeLine))}`,
  );
}
