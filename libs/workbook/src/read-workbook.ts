import { WorkbookArchive } from './archive.js';
import { readNumberFormats } from './number-formats.js';
import { readSharedStrings, readWorksheet, type WorkbookContext } from './read-worksheet.js';
import { type ReadOptions, type Sheet, WorkbookError } from './sheet.js';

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
      if (part) listed.set(part.path, { name, isVisible: state !== 'hidden' && state !== 'veryHidden' });
    },
  });
  const chosen = [...listed].filter(([, { name, isVisible }]) => (onlySheet ? name === onlySheet : isVisible));
  if (onlySheet && chosen.length === 0) {
    const names = [...listed.values()].map(({ name }) => `"${name}"`).join(', ');
    throw new WorkbookError('invalid', `The workbook has no sheet "${onlySheet}". It has ${names}.`);
  }

  const [stylesPath, stringsPath] = [pathOf('styles'), pathOf('sharedStrings')];
  const formats = stylesPath ? await readNumberFormats(archive, stylesPath) : [];
  const context: WorkbookContext = { ...options, strings: [], formats, cellCount: 0, characterCount: 0 };
  if (stringsPath) await readSharedStrings(archive, stringsPath, context);
  const sheets: Sheet[] = [];
  for (const [path, { name }] of chosen) sheets.push({ name, ...(await readWorksheet(archive, path, context)) });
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
