import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { parse } from 'csv-parse/sync';
import ExcelJS from 'exceljs';
import express from 'express';
import { afterFile, until } from '#test/support';
import { FORMATS, sendTable } from './send-table.js';
import { writeWorkbook } from './workbook.js';

const FORMULAS = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1'];
const row = (description) => ({ rateLimitId: '007', limit: 1000, description });
const tableOf = (batches) => ({
  title: 'Limits',
  generatedAt: new Date(0),
  columns: ['rateLimitId', 'limit', 'description'],
  batches: (async function* () {
    yield* batches;
  })(),
});
const open = async (file) => new ExcelJS.Workbook().xlsx.load(await buffer(file));

/** Serves one table, and resolves `outcome` to how sending it ended. */
async function serve(format, batches) {
  let settle;
  const outcome = new Promise((resolve) => (settle = resolve));
  const app = express().get('/', (_, response) =>
    sendTable(response, tableOf(batches), format, 'x').then(settle, settle),
  );
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterFile(() => server.close().closeAllConnections());
  return { port: server.address().port, outcome };
}

test('a CSV cell that starts like a formula is marked as text', async () => {
  const records = parse(await text(FORMATS.csv.write(tableOf([FORMULAS.map(row)]))), { columns: true });
  expect(records.map((record) => record.description)).toEqual(FORMULAS.map((formula) => `'${formula}`));
});

test('a workbook has a frozen header, real numbers, and text that stays text', async () => {
  const [sheet, about] = (await open(writeWorkbook(tableOf([FORMULAS.map(row)])))).worksheets;
  const rows = sheet.getSheetValues().flatMap((cells) => [cells.slice(1)]);
  expect(rows).toEqual([['Plan', 'Limit', 'Plan description'], ...FORMULAS.map((formula) => ['007', 1000, formula])]);
  expect(sheet.views[0]).toMatchObject({ state: 'frozen', ySplit: 1 });
  expect(sheet.autoFilter).toBe('A1:C6');
  expect([sheet.getCell('B2').numFmt, sheet.getCell('C2').numFmt]).toEqual(['#,##0', '@']);
  expect(about.getCell('A1').value).toBe('Limits');
});

test('a table too long for one sheet goes on in the next', async () => {
  const { worksheets } = await open(writeWorkbook(tableOf([[row('a')], [row('b')], [row('c')]]), 2));
  expect(worksheets.map((sheet) => sheet.name)).toEqual(['Limits', 'Limits 2', 'About']);
  expect(worksheets[1].getColumn(3).values.slice(1)).toEqual(['Plan description', 'c']);
});

test('text cannot break out of a Markdown cell', async () => {
  const markdown = await text(FORMATS.md.write(tableOf([[row('a|b\n<img> [c](d)')]])));
  expect(markdown).toContain('| 007 | 1,000 | a\\|b \\<img\\> \\[c\\](d) |\n');
});

describe.each(Object.keys(FORMATS))('a %s download', (format) => {
  test('that fails midway breaks the connection, even under HTTP/1.0', async () => {
    let received;
    const failure = new Error('Postgres went away');
    async function* batches() {
      yield [row('a')];
      await until(() => received);
      throw failure;
    }
    const { port, outcome } = await serve(format, batches());
    const socket = connect(port, '127.0.0.1').on('data', () => (received = true));
    socket.write('GET / HTTP/1.0\r\n\r\n');
    await expect(once(socket, 'end')).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect(await outcome).toBe(failure);
  });

  test('stops reading rows when the client leaves', async () => {
    let isLetGo = false;
    function* endless() {
      try {
        for (;;) yield Array.from({ length: 100 }, () => row(String(Math.random())));
      } finally {
        isLetGo = true;
      }
    }
    const { port, outcome } = await serve(format, endless());
    const reader = (await fetch(`http://127.0.0.1:${port}/`)).body.getReader();
    await reader.read();
    await reader.cancel();
    expect(await outcome).toBeUndefined();
    expect(await until(() => isLetGo)).toBe(true);
  });
});
