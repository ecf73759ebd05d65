import { pipeline } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { parse as parseNow } from 'csv-parse/sync';
import { isMapping } from '#apps/admin/files';
import type { FieldPicker } from './log-fields.js';
import { peek } from './open-log.js';

const MAX_LINE_LENGTH = 2 ** 20;
const SAMPLE_LENGTH = 65_536;
const MAX_LINES_ABOVE_HEADER = 50;
const QUOTED = String.raw`"((?:[^"\\]|\\.)*)"`;
/** The common and combined formats, perhaps after a virtual host. Of a list of hops, the first is the client. Of what follows, only nginx's X-Forwarded-For is read. */
const COMBINED = new RegExp(
  String.raw`^(?:\S*[^\s,] )??([^\s,]+)(?:, ?[^\s,]+){0,30} \S+ (\S+) \[([^\]]{20,40})\] ${QUOTED} (\d{3}|-) \S+(?: ${QUOTED} ${QUOTED}(?: "([\da-fA-F.:, ]+)")?)?`,
);

/** Takes each line's fields, or else why it has none. */
export type LineHandler = (number: number, line: Record<string, unknown> | string, text: string) => void;

function parseLine(text: string): Record<string, unknown> | string {
  if (text.length > MAX_LINE_LENGTH) return 'it is longer than 1 MiB';
  if (!text.startsWith('{')) {
    const [, address, user, time, request, status, referer, agent, hops] = COMBINED.exec(text) ?? [];
    return time
      ? { address, user, time, request, status, referer, user_agent: agent, http_x_forwarded_for: hops }
      : 'it is neither JSON nor the combined log format';
  }
  try {
    const parsed: unknown = JSON.parse(text);
    // Others log a `duration` too, in other units than Caddy's.
    if (isMapping(parsed))
      return String(parsed.logger).startsWith('http.log.access')
        ? { ...parsed, duration_seconds: parsed.duration }
        : parsed;
  } catch {
    // The parser's message would quote the line.
  }
  return 'it is not valid JSON';
}

async function readLines(chunks: AsyncIterable<string>, handle: LineHandler): Promise<void> {
  let [number, rest] = [0, ''];
  const take = (written: string) => {
    const text = written.trim();
    number++;
    if (text) handle(number, parseLine(text), text);
  };
  for await (const chunk of chunks) {
    const lines = chunk.split('\n');
    lines[0] = rest.length > MAX_LINE_LENGTH ? rest : rest + lines[0];
    rest = lines.pop()!;
    lines.forEach(take);
  }
  take(rest);
}

const csvOptions = (delimiter: string) => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
});

/** The first line that names a time and something else that Weir knows, and what separates its cells. */
function findHeader(lines: string[], picker: FieldPicker) {
  for (const [at, line] of lines.slice(0, MAX_LINES_ABOVE_HEADER).entries()) {
    if (typeof parseLine(line.trim()) !== 'string') return undefined;
    for (const delimiter of [',', ';', '\t', '|']) {
      const [cells = []] = parseNow(line, { ...csvOptions(delimiter), skip_records_with_error: true });
      const roles = new Set(cells.flatMap((cell) => picker.rolesOf(cell).map(([role]) => role)));
      if (roles.has('time') && cells.length > 1) return { number: at + 1, delimiter, titles: cells };
    }
  }
  return undefined;
}

async function readCsv(
  chunks: AsyncIterable<string>,
  header: NonNullable<ReturnType<typeof findHeader>>,
  handle: LineHandler,
) {
  const { delimiter, titles } = header;
  const parser = parse({ ...csvOptions(delimiter), from_line: header.number + 1, max_record_size: MAX_LINE_LENGTH });
  let number = header.number;
  try {
    for await (const cells of pipeline(chunks, parser, () => {}) as AsyncIterable<string[]>) {
      const text = cells.join(delimiter);
      number++;
      if (!cells.some((cell) => cell.trim()) || text === titles.join(delimiter)) continue;
      const line: Record<string, unknown> = {};
      for (const [at, title] of titles.entries()) line[title] = cells[at]?.trim();
      handle(number, cells.slice(titles.length).some(Boolean) ? 'it has more cells than the header' : line, text);
    }
    return;
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
  }
  // The parser's own error would quote the log.
  throw new Error(`row ${header.number + parser.info.records + 1} opens a quote (") that is never closed`);
}

/** CSV with a header, or lines that are each JSON or in the combined format. */
export async function readLog(text: AsyncIterable<string>, picker: FieldPicker, handle: LineHandler): Promise<void> {
  const { head, whole } = await peek(text, SAMPLE_LENGTH);
  const sample = head.join('').slice(0, SAMPLE_LENGTH);
  if (/^\s*\[\s*\{/.test(sample))
    throw new Error("it is one JSON list. Put each entry on a line, as `jq -c '.[]'` does");
  const header = findHeader(sample.split('\n'), picker);
  await (header ? readCsv(whole, header, handle) : readLines(whole, handle));
}
