import { note, printable } from './output.js';

const QUIET_AT_FIRST_MS = 1000;
const REDRAW_MS = 200;
const LOG_LINE_MS = 10_000;

/** Says what long work is doing: on one redrawn line of a terminal, or in a log line now and then. */
export async function withProgress<T>(
  label: string,
  work: (report: (state: string) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  const startedAt = performance.now();
  let state = '';
  let isDrawn = false;
  const show = () => {
    const elapsedMs = performance.now() - startedAt;
    if (elapsedMs < QUIET_AT_FIRST_MS) return;
    const line = `${label}${state && `: ${state}`} (${Math.round(elapsedMs / 1000)} s)`;
    if (!stderr.isTTY) return note(line);
    stderr.write(`\r\x1b[K${printable(line).slice(0, (stderr.columns || 80) - 1)}`);
    isDrawn = true;
  };
  const timer = setInterval(show, stderr.isTTY ? REDRAW_MS : LOG_LINE_MS);
  try {
    return await work((next) => (state = next));
  } finally {
    clearInterval(timer);
    if (isDrawn) stderr.write('\r\x1b[K');
  }
}

const BAR_WIDTH = 20;

export const progressBar = (share: number) =>
  `[${'#'.repeat(Math.round(Math.min(share, 1) * BAR_WIDTH)).padEnd(BAR_WIDTH)}] ${Math.floor(share * 100)}%`;
