import { invalidFile } from './refusals.js';

export const looksLikeJson = (file: Buffer) =>
  /^[^\w"[{]{0,100}[[{]/.test(file.toString('latin1', 0, 400).replaceAll('\0', ''));

/** The parser's own message would quote the file. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    const place = position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw invalidFile(`The file is not valid JSON${place}.`);
  }
}
