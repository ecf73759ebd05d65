import type { JsonScanner } from './json-scanner.js';

const DATA = 'data:';
const BYTE_ORDER_MARK = /^[\xef\xbb\xbf]+/;
const LAST_WORD = '[DONE]';
/** Room for that word, for spaces around it, and to see that nothing else follows. */
const OPENING_LENGTH = 16;

/**
 * Hands the data of each server-sent event to a scanner of its own, so that one that is not JSON spoils no other.
 * Its texts have a character for each byte.
 */
export class EventStream {
  private scanner: JsonScanner | undefined;
  /** As many of the line's first characters as `data:` has. */
  private field = '';
  /** The first few characters of the event's data. */
  private opening = '';
  private followsReturn = false;

  /** `finished` is called for the event with which OpenAI ends a stream. */
  constructor(
    private readonly newScanner: () => JsonScanner,
    private readonly finished: () => void,
  ) {}

  write(given: string): void {
    if (given === '') return;
    const text = given.includes('\r') ? given.replace(/\r\n?/g, '\n') : given;
    let from = this.followsReturn && given.startsWith('\n') ? 1 : 0;
    this.followsReturn = given.endsWith('\r');
    for (let end; (end = text.indexOf('\n', from)) >= 0; from = end + 1) {
      if (end > from) this.readInLine(text.slice(from, end));
      this.endLine();
    }
    if (from < text.length) this.readInLine(text.slice(from));
  }

  private readInLine(given: string): void {
    const part = this.field === '' && given.charCodeAt(0) > 0x7f ? given.replace(BYTE_ORDER_MARK, '') : given;
    const missing = DATA.length - this.field.length;
    this.field += part.slice(0, missing);
    if (this.field !== DATA) return;
    const data = part.slice(missing);
    this.opening += data.slice(0, OPENING_LENGTH - this.opening.length);
    (this.scanner ??= this.newScanner()).write(data);
  }

  private endLine(): void {
    if (this.field === DATA && this.opening.trim() === LAST_WORD) this.finished();
    if (this.field === '') [this.scanner, this.opening] = [undefined, ''];
    this.field = '';
  }
}
