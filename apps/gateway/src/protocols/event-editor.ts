import { ACCOUNT_REFUSED, errorIn, replacementFor } from './provider-account.js';

/** An event that is to be edited is far shorter. A longer one, such as an image, passes as it comes. */
const MAX_LINE_BYTES = 64 * 1024;

/** How OpenAI ends every event but the last, once usage is asked for. No string can hold these bare quotes. */
const EMPTY_USAGE = /,"usage":null(?=(?:,"obfuscation":"[^"\\]*")?\}\r?\n)/g;

const fromBytes = (bytes: string) => Buffer.from(bytes, 'latin1').toString();
const toBytes = (text: string) => Buffer.from(text).toString('latin1');

export function parseOrNothing(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Edits a provider's stream of events for the client: it hides the usage that only Weir asked for, and errors about the account. Its texts have a character for each byte, since searching them costs less than searching a buffer. */
export class EventEditor {
  /** The start of a line whose end has not come. */
  private held = '';
  private isInLongLine = false;
  private hasDroppedEvent = false;

  constructor(
    private readonly hidesUsage: boolean,
    private readonly onAccountRefused: () => void,
  ) {}

  write(chunk: Buffer): Buffer {
    const arrived = chunk.toString('latin1');
    const text = this.held + arrived;
    const end = arrived.includes('\n') ? text.lastIndexOf('\n') + 1 : 0;
    const start = this.isInLongLine ? text.indexOf('\n') + 1 : 0;
    this.isInLongLine = (this.isInLongLine && end === 0) || text.length - end > MAX_LINE_BYTES;
    this.held = this.isInLongLine ? '' : text.slice(end);
    const shown =
      text.slice(0, start) + this.editAll(text.slice(start, end)) + (this.isInLongLine ? text.slice(end) : '');
    return shown === arrived ? chunk : Buffer.from(shown, 'latin1');
  }

  end(): Buffer {
    return Buffer.from(this.held && this.edit(this.held), 'latin1');
  }

  private editAll(lines: string): string {
    const text = this.hidesUsage ? lines.replace(EMPTY_USAGE, '') : lines;
    return this.hasDroppedEvent || this.mayNeedEditing(text)
      ? text.replace(/[^\n]*\n/g, (line) => this.edit(line))
      : text;
  }

  private mayNeedEditing(text: string): boolean {
    return text.includes('"error"') || (this.hidesUsage && text.includes('"usage"'));
  }

  private edit(line: string): string {
    const endsDroppedEvent = this.hasDroppedEvent && line.trim() === '';
    this.hasDroppedEvent = false;
    if (endsDroppedEvent) return '';
    const event =
      line.startsWith('data:') && this.mayNeedEditing(line)
        ? parseOrNothing(fromBytes(line.slice('data:'.length)))
        : undefined;
    if (typeof event !== 'object' || event === null) return line;
    const { usage, ...shown } = event as { usage?: unknown; choices?: unknown[] };
    const error = errorIn(event);
    const replacement = error && replacementFor(200, error);
    if (replacement === ACCOUNT_REFUSED) this.onAccountRefused();
    if (replacement)
      Object.assign(
        error,
        { message: replacement, details: undefined },
        replacement === ACCOUNT_REFUSED && { code: 'server_error' },
      );
    else if (!this.hidesUsage || usage === undefined) return line;
    // A client that did not ask may fail on an event without choices.
    this.hasDroppedEvent = !error && usage !== null && !shown.choices?.length;
    return this.hasDroppedEvent
      ? ''
      : `data: ${toBytes(JSON.stringify(replacement ? event : shown))}${/\r?\n$/.exec(line)?.[0] ?? ''}`;
  }
}
