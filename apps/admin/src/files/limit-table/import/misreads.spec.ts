import { buffer } from 'node:stream/consumers';
import ExcelJS from 'exceljs';
import { ZipFile } from 'yazl';
import { mergeDraft } from './plan-changes.js';
import { readDrafts } from './read-drafts.js';

const rulesIn = async (file, columns) =>
  (await readDrafts(Buffer.from(file), undefined, columns)).drafts.flatMap(
    (draft) => mergeDraft(draft, undefined).rules,
  );
const faultsIn = (file, columns) =>
  rulesIn(file, columns).then(
    () => 'none',
    (error) => JSON.stringify(error.issues ?? error.message).replaceAll('\\"', '"'),
  );

async function workbook(fill) {
  const book = new ExcelJS.Workbook();
  const sheet = book.addWorksheet('Plans');
  sheet.addRows([
    ['Plan', 'Limit', 'Period', 'Ban'],
    ['gold', 100, 'hour'],
  ]);
  fill(sheet, book);
  return book.xlsx.writeBuffer();
}

describe('a column that is not known', () => {
  test.each([
    ['Resource', 'GET /orders', /"GET \/orders" in it looks like a rule's endpoint/],
    ['Applies on', '/orders/{id}', /endpoint/],
    ['Operation', 'listOrders', /endpoint/],
    ['Kind', 'POST', /method/],
    ['Type', 'Token bucket', /algorithm/],
    ['State', 'shadow', /mode/],
    ['Zone', 'Europe/Paris', /timeZone/],
    ['Max burst', '20', /burst/],
    ['Daily limit', '5000', /limit/],
    ['Also', '10 requests per second', /limit/],
    ['', '/orders', /column 1.*endpoint/],
  ])('is refused when "%s" holds %s, until it is skipped', async (title, cell, fault) => {
    const file = `${title},Plan,Limit,Period\n${cell},gold,5,hour\n`;
    expect(await faultsIn(file)).toMatch(fault);
    if (title) expect(await rulesIn(file, [`${title}=skip`])).toEqual([{ name: 'default', limit: 5, period: 'hour' }]);
  });

  test.each([
    ['Price', '10/month'],
    ['Notes', 'Ask sales / support'],
    ['Docs', 'https://example.com/plans'],
    ['Tier', '2'],
    ['Bandwidth', '10 GB'],
    ['Daily limit', ''],
  ])('is skipped when "%s" holds %s', async (title, cell) =>
    expect(await faultsIn(`Plan,Limit,Period,${title}\ngold,5,hour,${cell}\n`)).toBe('none'),
  );

  test('can be mapped, and a mapping that fits nothing is refused', async () => {
    const file = 'Klasse;Menge;Dauer;Ziel\ngold;5;Stunde;/a\n';
    expect(await faultsIn(file)).toMatch(/Stufe=rateLimitId/);
    const columns = ['klasse=rateLimitId', 'Menge=limit', 'Dauer=Period', 'Ziel=endpoint'];
    expect(await rulesIn(file, columns)).toMatchObject([{ limit: 5, period: 'hour', endpoints: ['/a'] }]);
    expect(await faultsIn(file, [...columns, 'Sperrung=ban'])).toMatch(/not in the header/);
    expect(await faultsIn(file, ['Ziel=target'])).toMatch(/one of Weir's columns/);
  });
});

test.each([
  'Tier,API endpoint,Rate limit,Window\ngold,/a,1500,day',
  'Tarif;Endpunkt;Anfragen;Zeitraum\ngold;/a;1,5k;täglich',
  'Offre;Chemin;Requêtes;Période\ngold;/a;1 500;par jour',
  'Plan,Path,Limit,Period\ngold,/a,1.5k/day,',
  'Plan,Path,Limit,Period\ngold,/a,"1,500 requests per day",Daily',
])('%j is read', async (file) => {
  expect(await rulesIn(file)).toEqual([{ name: 'default', limit: 1500, period: 'day', endpoints: ['/a'] }]);
});

test.each([
  ['gold,day,2,500,', /more cells than the header/],
  ['gold,day,2,500', /three digits/],
  ['gold,hour,100/min,', /another period/],
  ['gold,day,5m,', /whole number/],
  ['gold,day,Unlimited,', /delete the row/],
  ['Free Tier,day,5,', /write Free-Tier/],
])('the row %s is refused', async (row, fault) => {
  expect(await faultsIn(`Plan,Period,Limit,Description\n${row}\n`)).toMatch(fault);
});

test('blank cells past the header are no shift', async () => {
  expect(await rulesIn('Plan,Period,Limit,Description\ngold,day,2,Two,,\n')).toMatchObject([{ limit: 2 }]);
});

describe('patterns', () => {
  test('that a comma joins are two', async () => {
    const [{ endpoints }] = await rulesIn('Plan,Endpoint,Limit,Period\ngold,"/orders,/invoices;GET /a,b",1,hour\n');
    expect(endpoints).toEqual(['/orders', '/invoices', 'GET /a,b']);
  });

  test.each([
    ...['/users/<id>', '/users/<int:id>', '/users/[id]', '/users/${id}', '/files/:name.json', '/a|/b'].map((route) => [
      route,
      /\{id\}/,
    ]),
    ...['/files/{path*}', '/files/{*path}', '/files/:path+', '/files/{path:.*}'].map((route) => [route, /\{name\+\}/]),
  ])('such as %s are refused, unless they were exported', async (route, advice) => {
    expect(await faultsIn(`Plan,Endpoint,Limit,Period\ngold,${route},1,hour\n`)).toMatch(advice);
    expect(await rulesIn(`Plan,Endpoint,Limit,Period,Counter\ngold,${route},1,hour,shared\n`)).toMatchObject([
      { endpoints: [route] },
    ]);
  });

  test.each(['/Products({id})/$count', '/users/:id/x', '/jobs/{id}:cancel', '/users/{id:[0-9]+}', '/v1/{a+}:b'])(
    'such as %s are fine',
    async (route) => {
      expect(await faultsIn(`Plan,Endpoint,Limit,Period\ngold,${route},1,hour\n`)).toBe('none');
    },
  );
});

describe('a workbook', () => {
  const formatted = (address, value, numFmt) =>
    workbook((sheet) => Object.assign(sheet.getCell(address), { value, numFmt }));

  test.each([
    ['D2', 15, '0 "min"', { periodTimeSpan: '15m' }],
    ['D2', 2, 'General\\ \\h', { periodTimeSpan: '2h' }],
    ['D2', 1.5, '[h]', { periodTimeSpan: '36h' }],
    ['C2', 10, '0" seconds"', { period: '10s' }],
    ['B2', 10, '0"k"', { limit: 10_000 }],
    ['B2', 10_000, '0,"k"', { limit: 10_000 }],
    ['B2', 500, '[>=1000000]0.0,,"M";[>=1000]0,"k";0', { limit: 500 }],
    ['B2', 1000, '#,##0 "requests"', { limit: 1000 }],
    ['B2', 1000, '_(* #,##0_);_(* \\(#,##0\\);_(* "-"_);_(@_)', { limit: 1000 }],
    ['B2', 1000, '0.00E+00', { limit: 1000 }],
  ])('reads %s = %d in the format %s as it is shown', async (address, value, format, rule) => {
    expect(await rulesIn(await formatted(address, value, format))).toMatchObject([rule]);
  });

  test.each([
    ['B2', 1, '0%'],
    ['B2', 5, '0 "lakh"'],
    ['D2', 3, '0 "strikes"'],
  ])('refuses %s = %d in the format %s', async (...cell) => {
    expect(await faultsIn(await formatted(...cell))).toMatch(/row 2/);
  });

  test("minds the size of the table's sheet alone, and names it", async () => {
    const widen = (sheet) => (sheet.getCell(1, 300).value = 'far');
    expect(await faultsIn(await workbook((_, book) => widen(book.addWorksheet('Data'))))).toBe('none');
    expect(await faultsIn(await workbook(widen))).toMatch(/sheet "Plans" has more than 100 columns/);
  });

  test('reads an inline text that has a value too, on a sheet whose state is not one that hides', async () => {
    const cells = (...texts) =>
      `<row>${texts.map((text) => `<c t="inlineStr"><v>${text}</v><is><t>${text}</t></is></c>`).join('')}</row>`;
    const link = (type, target) =>
      `<Relationships><Relationship Id="a" Type="x/${type}" Target="${target}"/></Relationships>`;
    const zip = new ZipFile();
    for (const [path, xml] of Object.entries({
      '_rels/.rels': link('officeDocument', 'xl/workbook.xml'),
      'xl/_rels/workbook.xml.rels': link('worksheet', 'sheet.xml'),
      'xl/workbook.xml': '<workbook xmlns:r="r"><sheets><sheet name="A" state="show" r:id="a"/></sheets></workbook>',
      'xl/sheet.xml': `<worksheet><sheetData>${cells('Plan', 'Limit', 'Period')}${cells('gold', 100, 'hour')}</sheetData></worksheet>`,
    })) {
      zip.addBuffer(Buffer.from(xml), path);
    }
    zip.end();
    expect(await rulesIn(await buffer(zip.outputStream))).toMatchObject([{ limit: 100 }]);
  });
});
