import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { invalidFile, SEND_UNALTERED } from './refusals.js';

// UTF-32LE comes first because its mark starts with UTF-16LE's.
const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' };

export function detectEncoding(file: Buffer): string {
  const start = file.subarray(0, 4).toString('hex');
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  // Without a mark, UTF-16 shows by the zero byte that goes with each ASCII character.
  const sample = file.subarray(0, 1024);
  const isMostlyZero = (parity: number) =>
    sample.filter((byte, at) => byte === 0 && at % 2 === parity).length > sample.length / 4;
  if (isMostlyZero(1) !== isMostlyZero(0)) return isMostlyZero(1) ? 'utf-16le' : 'utf-16be';
  return isUtf8(file) ? 'utf-8' : 'windows-1252';
}

/** Any bytes decode as Windows-1252. UTF-8 then shows as pairs like `Ã©`, and other scripts as long runs of symbols. */
const NOT_WESTERN = /^ï»¿|[Â-Å][\u00A0-\u00BF]|â€|\uFFFD|[^\p{ASCII}\u00A0]{4}/u;

function checkWestern(text: string): void {
  const at = text.search(NOT_WESTERN);
  if (at < 0) return;
  const line = text.slice(0, at).replace(/[^\n]+/g, '').length + 1;
  throw invalidFile(`The file is not valid UTF-8, and line ${line} is not Windows-1252 either. Save it as UTF-8.`);
}

/** The text of an uploaded file, with `\n` for line ends. Adds to `warnings` when it had to assume a code page. */
export function decodeText(file: Buffer, warnings: string[]): string {
  if (/^--.+\r\ncontent-disposition: form-data/i.test(file.toString('latin1', 0, 200))) {
    throw invalidFile(`The body is a form. ${SEND_UNALTERED}`);
  }
  const encoding = detectEncoding(file);
  // DOS tools end a file with Ctrl-Z.
  const text = iconv.decode(file, encoding).replace(/^\uFEFF+|\cZ$/g, '');
  if (text.includes('\0')) throw invalidFile('The file is not text: it holds NUL bytes. Save it as UTF-8.');
  if (!text.trim()) throw invalidFile(`The file is empty. ${SEND_UNALTERED}`);
  const lines = text.replace(/\r\r?\n|\r/g, '\n');
  if (encoding === 'windows-1252') {
    checkWestern(lines);
    warnings.push('The file is not UTF-8, so it was read as Windows-1252. If letters look wrong, save it as UTF-8.');
  }
  return lines;
}
