import { type PassThrough, Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import { closingParts, ROOT_RELATIONSHIPS, type SheetInfo, sheetPath } from './parts.js';

/** Resolves when the sheet has been taken whole. `info` may be completed until then. */
export type AddSheet = (info: SheetInfo, xml: string | AsyncIterable<string>) => Promise<void>;
type Fill = (addSheet: AddSheet, closed: AbortSignal) => Promise<void>;

async function fillArchive(zip: ZipFile, fill: Fill, signal: AbortSignal): Promise<void> {
  const sheets: SheetInfo[] = [];
  const addSheet: AddSheet = async (info, xml) => {
    const stream = Readable.from(xml, { objectMode: false, signal });
    zip.addReadStream(stream, sheetPath(sheets.length));
    sheets.push(info);
    await finished(stream);
  };
  zip.addBuffer(Buffer.from(ROOT_RELATIONSHIPS), '_rels/.rels');
  await fill(addSheet, signal);
  for (const [path, xml] of Object.entries(closingParts(sheets))) zip.addBuffer(Buffer.from(xml), path);
  zip.end();
}

/** Sheets are read no faster than the file is, and `closed` tells `fill` when nobody reads it any more. */
export function streamWorkbook(fill: Fill): Readable {
  const zip = new ZipFile();
  const output = zip.outputStream as PassThrough;
  const closed = new AbortController();
  const fail = (error: Error) => output.destroy(error);
  output.once('close', () => closed.abort());
  zip.on('error', fail);
  fillArchive(zip, fill, closed.signal).catch(fail);
  return output;
}
