import { buffer } from 'node:stream/consumers';
import ExcelJS from 'exceljs';
import iconv from 'iconv-lite';
import { ZipFile } from 'yazl';
import { mergeDraft } from './plan-changes.js';
import { readDrafts } from './read-drafts.js';
import { MAX_ROWS } from '../../tables/sheet.js';

const read = (file, sheet) => readDrafts(Buffer.from(file), sheet);
const plansIn = async (file, sheet) => (await read(file, sheet)).drafts.map((draft) => mergeDraft(draft, undefined));
const rulesIn = async (file) => (await plansIn(file))[0].rules;
const refusalOf = (file, sheet) =>
  read(file, sheet).then(
    () => ({ status: 200 }),
    (error) => ({ status: error.getStatus(), message: error.message, issues: error.issues }),
  );

async function workbook(fill) {
  const book = new ExcelJS.Workbook();
  fill(book.addWorksheet('Plans'), book);
  return book.xlsx.writeBuffer();
}

const HEADER = ['rateLimitId', 'limit', 'period', 'description'];
const CLEAN = `${HEADER}\nbasic,1000,hour,Café tier\n`;
const BASIC = [
  { rateLimitId: 'basic', description: 'Café tier', rules: [{ name: 'default', limit: 1000, period: 'hour' }] },
];

describe('a table as people save it', () => {
  test.each([
    ['clean', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN}`],
    [
      'as Unicode text',
      iconv.encode(CLEAN.replaceAll(',', '\t').replaceAll('\n', '\r\n'), 'utf-16le', { addBOM: true }),
    ],
    ['as UTF-16 without a mark', iconv.encode(CLEAN, 'utf-16be')],
    ['in Windows-1252', iconv.encode(CLEAN, 'windows-1252')],
    ['with old Mac line ends', CLEAN.replaceAll('\n', '\r')],
    ['with semicolons', 'sep=;\nrateLimitId;limit;period;description\nbasic;1,000;Hour;Café tier'],
    ['with other headers', ' PERIOD , Plan description,Rate Limit ID,Limit\nhourly, "Café tier",basic ,1\u202F000'],
    [
      'with a title and blank rows',
      `"Limits, 2030; draft"\n\n,,,\n${HEADER}\n\nbasic,"1,000",per hour,Café tier\n,,,\n`,
    ],
    ['joined from two files', `${CLEAN}# again\n${CLEAN}`],
    ['with a million formatted rows', CLEAN + ',,,\n'.repeat(1_000_000)],
  ])('%s gives the same plan', async (_, file) => expect(await plansIn(file)).toEqual(BASIC));

  test.each([
    ['limit', "1'000'000", 1e6],
    ['limit', '1.000.000', 1e6],
    ['limit', '10,00,000', 1e6],
    ['limit', '1.000,00', 1000],
    ['limit', '1000.0', 1000],
    ['limit', '1E+06', 1e6],
    ['period', 'Daily', 'day'],
    ['period', '1 month', 'month'],
    ['period', '15 Minutes', '15m'],
    ['period', '1,5 h', '90m'],
    ['period', '2 weeks', '14d'],
    ['periodTimeSpan', '60', 60],
    ['periodTimeSpan', '0:05:00', '300s'],
    ['periodTimeSpan', '0', undefined],
    ['periodTimeSpan', 'n/a', undefined],
    ['algorithm', 'Token Bucket', 'token-bucket'],
    ['perEndpoint', 'WAHR', true],
    ['refundOn', '5XX, 429', ['5xx', 429]],
    ['refundOn', '500503', [500, 503]],
  ])('%s "%s" is read as %j', async (column, text, value) => {
    const cells = { rateLimitId: 'p', limit: 1, period: 'hour', [column]: text };
    const [rule] = await rulesIn(`${Object.keys(cells).join(';')}\n${Object.values(cells).join(';')}`);
    expect(rule[column]).toEqual(value);
  });

  test('a workbook may have a title, merged cells, formulas, rich text and times', async () => {
    const file = await workbook((sheet, book) => {
      sheet.addRows([['Our limits'], [], ['Plan', 'Rule', 'Limit', 'Period', 'Ban']]);
      sheet.addRow([
        1001,
        { richText: [{ text: 'sp' }, { text: 'ike', font: { bold: true } }] },
        10,
        'second',
        5 / 1440,
      ]);
      sheet.addRow([null, 'quota', { formula: 'C4*110', result: 1100.0000000000002 }, 'day']);
      sheet.getCell('E4').numFmt = 'h:mm:ss';
      sheet.mergeCells('A4:A5');
      book.addWorksheet('Old', { state: 'hidden' }).addRows([HEADER, ['old', 1, 'hour']]);
    });
    const rules = [
      { name: 'spike', limit: 10, period: 'second', periodTimeSpan: '5m' },
      { name: 'quota', limit: 1100, period: 'day' },
    ];
    expect(await plansIn(file)).toEqual([{ rateLimitId: '1001', description: null, rules }]);
  });

  test('of two sheets with a table, one must be chosen', async () => {
    const file = await workbook((sheet, book) => {
      sheet.addRows([HEADER, ['other', 5, 'day']]);
      book.addWorksheet('Draft').addRows([HEADER, ['basic', 1000, 'hour', 'Café tier']]);
    });
    expect((await refusalOf(file)).message).toMatch(/"Plans", "Draft"/);
    expect(await plansIn(file, 'Draft')).toEqual(BASIC);
  });
});

describe('rows become rules', () => {
  test('rows without a name are rules of their own, named for what they cover', async () => {
    const rules = await rulesIn('plan,method,path,limit,period\np,GET,/orders/{id},5,second\np,,,100,day');
    expect(rules).toEqual([
      { name: 'GET /orders/:id per second', limit: 5, period: 'second', endpoints: ['GET /orders/{id}'] },
      { name: 'per day', limit: 100, period: 'day' },
    ]);
  });

  test('an exported row that is given its own rule name covers its endpoint alone', async () => {
    const rules = await rulesIn(
      'plan,rule,endpoint,limit,period,coveredBy\np,all,*,9,day,\np,all,/b,9,day,*\np,own,/a,1,day,*',
    );
    expect(rules.map((rule) => rule.endpoints)).toEqual([undefined, ['/a']]);
  });

  test('an edit keeps the spelling of all that it does not change', async () => {
    const rule = { limit: 5, period: '1h', periodTimeSpan: 60, endpoints: ['get /a/:id'] };
    const { drafts } = await read(
      'plan,endpoint,limit,period,ban,align,mode\np,GET /a/{x},7,Hour,1m,first-call,enforce',
    );
    const stored = { rateLimitId: 'p', description: 'Kept', rules: [rule] };
    expect(mergeDraft(drafts[0], stored)).toEqual({ ...stored, rules: [{ ...rule, limit: 7 }] });
  });

  test('a column of notes is skipped with a warning', async () => {
    expect((await read('plan,limit,period,Notes\np,1,day,ask')).warnings).toEqual([expect.stringContaining('"Notes"')]);
  });
});

describe('a table with faults', () => {
  test('has them all named at once, by row and by its own column titles', async () => {
    const rows = ['a,r,1.000,hour', '', ',r,lots,60', 'b,r,1,1M', 'c,r,1,day', 'c,r,2,day', 'd,r,1,000,day', 'e,r,1,'];
    const { status, issues } = await refusalOf(`Limits\nPlan,Rule,LIMIT,Period\n${rows.join('\n')}`);
    expect(status).toBe(400);
    expect(issues.map(({ row, column, message }) => [row, column, message])).toEqual([
      [3, 'LIMIT', expect.stringContaining('could be 1 or 1000')],
      [5, 'Plan', expect.stringContaining('is required')],
      [5, 'LIMIT', expect.stringContaining('"lots" must be a whole number')],
      [5, 'Period', expect.stringContaining('has no unit')],
      [6, 'Period', expect.stringContaining('minutes or months')],
      [8, 'LIMIT', expect.stringContaining('differs from row 7')],
      [9, '5', expect.stringContaining('put the number in quotes')],
      [10, 'Period', expect.stringContaining('is required')],
    ]);
  });

  const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
  test.each([
    ['a missing column', 'plan,limit\np,1', /column period: is missing/],
    ['a misspelt column', 'plan,limit,period,brust\np,1,day,5', /did you mean burst/],
    ['a column with a unit', 'plan,limit,period,Ban (min)\np,1,day,5', /did you mean periodTimeSpan/],
    ['a repeated column', 'plan,limit,period,Limit\np,1,day,5', /earlier column "limit"/],
    ['a split number', 'plan,period,limit,description\np,day,1,000', /put the number in quotes/],
    ['a rounded number', 'plan,limit,period\np,1.23457E+11,day', /may have been rounded/],
    ['an open quote', `${CLEAN}p,1,day,"oops\nq,1,day,`, /Row 3 opens a quote/],
    ['a stray byte in UTF-8', bytes(CLEAN, [0xe9]), /line 2 is not Windows-1252/],
    ['another code page', iconv.encode(`${CLEAN}p,1,day,Тариф`, 'windows-1251'), /line 3 is not Windows-1252/],
    ['an old workbook', bytes([0xd0, 0xcf, 0x11, 0xe0]), /old \.xls/],
    ['a cut workbook', bytes('PK\x03\x04 and no more'), /damaged/],
    ['JSON', '{"rows":[]}', /is JSON/],
    ['a file without its line breaks', CLEAN.replaceAll('\n', ''), /single line/],
    ['a form', `--x\r\nContent-Disposition: form-data; name="f"\r\n\r\n${CLEAN}--x--`, /is a form/],
    ['nothing', '', /is empty/],
  ])('%s is refused with its cause', async (_, file, message) => {
    expect(await refusalOf(file)).toMatchObject({ status: 400, message: expect.stringMatching(message) });
  });

  test('a formula without a result is not taken for a blank', async () => {
    const file = await workbook((sheet) =>
      sheet.addRows([
        ['plan', 'limit', 'period', 'ban'],
        ['p', 1, 'day', { formula: 'B2' }],
      ]),
    );
    expect((await refusalOf(file)).message).toMatch(/row 2, column ban: "#UNCALCULATED!"/);
  });
});

describe('a table past a limit', () => {
  function zipStating(size) {
    const zip = new ZipFile();
    zip.addBuffer(Buffer.from(`<Relationships>${' '.repeat(100_000)}</Relationships>`), '_rels/.rels');
    zip.end();
    return buffer(zip.outputStream).then((file) => {
      file.writeUInt32LE(size, file.lastIndexOf('PK\x01\x02') + 24);
      return file;
    });
  }
  const repeatedText = () =>
    workbook((sheet) => {
      sheet.getCell('A1').value = 'x'.repeat(32_000);
      sheet.mergeCells('A1:A2100');
    });

  test.each([
    ['rows', () => CLEAN + 'p,1,day\n'.repeat(MAX_ROWS), 413, /more than 150,000 rows/],
    ['columns', () => `${CLEAN}${'x,'.repeat(5000)}x`, 413, /Row 3 has more than 100 columns/],
    ['rows in a workbook', () => workbook((sheet) => (sheet.getCell(MAX_ROWS + 1, 1).value = 1)), 413, /150,000 rows/],
    ['text in a workbook', repeatedText, 413, /64,000,000 characters/],
    ['unpacked size', () => zipStating(300 * 2 ** 20), 413, /unpacks to more than 256 MiB/],
    ['unpacked size, understated', () => zipStating(100), 400, /too many bytes/],
  ])('of %s is refused', async (_, makeFile, status, message) => {
    expect(await refusalOf(await makeFile())).toMatchObject({ status, message: expect.stringMatching(message) });
  });
});
