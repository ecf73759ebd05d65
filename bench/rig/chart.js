import { figure } from './statistics.js';

const [WIDTH, LABEL_WIDTH, VALUE_WIDTH, TOP, ROW] = [720, 200, 70, 48, 34];

/** A bar chart as SVG, with the bar named `highlighted` in colour. */
export function barChart(title, values, highlighted) {
  const bars = Object.entries(values).toSorted(([, a], [, b]) => b - a);
  const scale = (WIDTH - LABEL_WIDTH - VALUE_WIDTH) / bars[0][1];
  const height = TOP + bars.length * ROW + 8;
  const rows = bars.map(([name, value], index) => {
    const [y, length] = [TOP + index * ROW, Math.round(value * scale)];
    return `  <text x="${LABEL_WIDTH - 10}" y="${y + 17}" text-anchor="end">${name}</text>
  <rect x="${LABEL_WIDTH}" y="${y}" width="${length}" height="24" rx="3" fill="${name === highlighted ? '#0b7285' : '#adb5bd'}"/>
  <text x="${LABEL_WIDTH + length + 8}" y="${y + 17}">${figure(Math.round(value / 100) * 100)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="14" fill="#212529">
  <rect width="100%" height="100%" fill="#fff"/>
  <text x="16" y="28" font-weight="bold">${title}</text>
${rows.join('\n')}
</svg>
`;
}
