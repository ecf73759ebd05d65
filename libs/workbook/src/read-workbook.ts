import { WorkbookArchive } from './archive.js';
import { readSharedStrings, readWorksheet, type WorkbookContext } from './read-worksheet.js';
import { type ReadOptions, type Sheet, WorkbookError } from './sheet.js';

/** ECMA-376 part 1, section 18.8.30. */
const isBuiltInTimeFormat = (id: number) => (id >= 14 && id <= 22) || (id >= 45 && id <= 47);
const isTimeFormat = (code: string) => /[dhmsy]/i.test(code.slice(0, 255).replace(/"[^"]*"|\[[^\]]*]|[\\_*]./g, ''));
/** Excel's own limit is 65,490. */
const MAX_STYLES = 100_000;

async function readTimeStyles(archive: WorkbookArchive, path: string): Promise<boolean[]> {
  const custom = new Map<string | undefined, boolean>();
  const styles: boolean[] = [];
  let isInCellFormats = false;
  await archive.visit(path, {
    open: (name, { numFmtId, formatCode = '' }) => {
      if (custom.size + styles.length > MAX_STYLES) throw new Error('it has too many styles');
      if (name === 'numFmt') custom.set(numFmtId, isTimeFormat(formatCode));
      if (name === 'cellXfs') isInCellFormats = true;
      if (name === 'xf' && isInCellFormats) styles.push(custom.get(numFmtId) ?? isBuiltInTimeFormat(Number(numFmtId)));
    },
    close: (name) => void (isInCellFormats &&= name !== 'cellXfs'),
  });
  return styles;
}

async function readSheets(file: Buffer, options: ReadOptions): Promise<Sheet[]> {
  const { onlySheet } = options;
  const archive = await WorkbookArchive.open(file);
  const root = archive.has('_rels/.rels') ? await archive.relationships('') : [];
  const workbookPath = root.find(({ type }) => type === 'officeDocument')?.path;
  if (!workbookPath?.match(/workbook\d*\.xml$/i)) {
    throw new WorkbookError('invalid', 'The file is a zip archive but not an .xlsx workbook. Save it as .xlsx or CSV.');
  }
  const parts = await archive.relationships(workbookPath);
  const pathOf = (wanted: string) => parts.find(({ type, path }) => type === wanted && archive.has(path))?.path;

  const listed = new Map<string, { name: string; isVisible: boolean }>();
  await archive.visit(workbookPath, {
    open: (element, { name = '', state = 'visible', ...others }) => {
      if (element !== 'sheet') return;
      const id = Object.entries(others).find(([key]) => key.endsWith(':id'))?.[1];
      const part = parts.find((part) => part.id === id && part.type === 'worksheet');
      if (part) listed.set(part.path, { name, isVisible: state === 'visible' });
    },
  });
  const chosen = [...listed].filter(([, { name, isVisible }]) => (onlySheet ? name === onlySheet : isVisible));
  if (onlySheet && chosen.length === 0) {
    const names = [...listed.values()].map(({ name }) => `"${name}"`).join(', ');
    throw new WorkbookError('invalid', `The workbook has no sheet "${onlySheet}". It has ${names}.`);
  }

  const [stylesPath, stringsPath] = [pathOf('styles'), pathOf('sharedStrings')];
  const timeStyles = stylesPath ? await readTimeStyles(archive, stylesPath) : [];
  const context: WorkbookContext = { ...options, strings: [], timeStyles, cellCount: 0, characterCount: 0 };
  if (stringsPath) await readSharedStrings(archive, stringsPath, context);
  const sheets: Sheet[] = [];
  for (const [path, { name }] of chosen) sheets.push({ name, rows: await readWorksheet(archive, path, context) });
  return sheets;
}

/** The visible sheets of an .xlsx file, or the one that is named. */
export async function readWorkbook(file: Buffer, options: ReadOptions): Promise<Sheet[]> {
  try {
    return await readSheets(file, options);
  } catch (error) {
    if (error instanceof WorkbookError) throw error;
    throw new WorkbookError('damaged', `The workbook is damaged (${(error as Error).message.slice(0, 200)}).`);
  }
}
