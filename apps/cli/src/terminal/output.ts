/** What a terminal would act on rather than show: control characters, and those that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;
const LAYOUT = /[\t\n]/;

const escape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** One line that is safe to show. The escapes are JSON's, so a line of JSON keeps its meaning. */
export const printable = (text: string) => text.replace(UNPRINTABLE, escape);

/** The same for a document, whose lines and tabs stay. */
export const printableDocument = (text: string) =>
  text
    .replaceAll('\r\n', '\n')
    .replace(UNPRINTABLE, (character) => (LAYOUT.test(character) ? character : escape(character)));

/** Results go to standard output. */
export const print = (line: string) => printLines([line]);

export function printLines(lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printJson(value: unknown): void {
  printLines(JSON.stringify(value, null, 2).split('\n'));
}

/** Everything else goes to standard error, so that a pipe carries results alone. */
export function note(line: string): void {
  process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${printable(line)}\n`);
}
