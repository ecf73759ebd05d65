import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Response } from 'express';
import { WORKBOOK_MEDIA_TYPE } from '#libs/workbook';
import type { LimitTable } from '../columns.js';
import { writeCsv, writeJson, writeMarkdown } from './text-formats.js';
import { writeWorkbook } from './workbook.js';

type Writer = (table: LimitTable) => Readable;

const text =
  (write: (table: LimitTable) => AsyncGenerator<string>): Writer =>
  (table) =>
    Readable.from(write(table), { objectMode: false });

export const FORMATS = {
  csv: { mediaType: 'text/csv; charset=utf-8', write: text(writeCsv) },
  xlsx: { mediaType: WORKBOOK_MEDIA_TYPE, write: writeWorkbook },
  md: { mediaType: 'text/markdown; charset=utf-8', write: text(writeMarkdown) },
  json: { mediaType: 'application/json; charset=utf-8', write: text(writeJson) },
} satisfies Record<string, { mediaType: string; write: Writer }>;

export type Format = keyof typeof FORMATS;

/** For a client that stops reading but stays connected. */
const STALL_MS = 120_000;

/** Resolves when the client has the file or has gone. */
export async function sendTable(response: Response, table: LimitTable, format: Format, name: string): Promise<void> {
  response
    .attachment(`${name.replace(/[^\w.-]/g, '_')}.${format}`)
    .setHeader('Content-Type', FORMATS[format].mediaType);
  const file = FORMATS[format].write(table);
  // A reset, since a plain close is how a complete answer ends under HTTP/1.0, which nginx speaks to its upstreams.
  const breakOff = () => response.socket?.resetAndDestroy();
  response.setTimeout(STALL_MS, breakOff).once('close', () => file.destroy());
  if (response.closed) file.destroy();
  file.pipe(response);
  try {
    await finished(file);
  } catch (error) {
    if (response.closed) return;
    if (response.headersSent) breakOff();
    throw error;
  }
}
