import { ACCOUNT_REFUSED, errorIn, replacementFor } from './provider-account.js';

const LINE_FEED = 0x0a;
/** An event that is to be edited is far shorter. A longer one, such as an image, passes as it comes. */
const MAX_LINE_BYTES = 64 * 1024;
const NOTHING = Buffer.alloc(0);

/** How OpenAI ends every event but the last, once usage is asked for. No string can hold these bare quotes. */
const EMPTY_USAGE = /,"usage":null(?=(?:,"obfuscation":"[^"\\]*")?\}\r?\n)/g;

export function parseOrNothing(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Edits a provider's stream of events for the client: it hides the usage that only Weir asked for, and errors about the account. */
export class EventEditor {
  /** The start of a line whose end has not come. */
  private held = NOTHING;
  private isInLongLine = false;
  private hasDroppedEvent = false;

  constructor(
    private readonly hidesUsage: boolean,
    private readonly onAccountRefused: () => void,
  ) {}

  write(chunk: Buffer): Buffer {
    const bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    const end = bytes.lastIndexOf(LINE_FEED) + 1;
    const start = this.isInLongLine ? bytes.indexOf(LINE_FEED) + 1 : 0;
    this.isInLongLine = (this.isInLongLine && end === 0) || bytes.length - end > MAX_LINE_BYTES;
    this.held = this.isInLongLine || end === bytes.length ? NOTHING : Buffer.from(bytes.subarray(end));
    const passed = bytes.subarray(0, bytes.length - this.held.length);
    const lines = bytes.subarray(start, end);
    if (!this.hasDroppedEvent && !this.mayNeedEditing(lines)) return passed;
    const text = this.hidesUsage ? lines.toString().replace(EMPTY_USAGE, '') : lines.toString();
    const isDone = !this.hasDroppedEvent && !this.mayNeedEditing(text);
    const shown = isDone ? text : text.replace(/[^\n]*\n/g, (line) => this.edit(line));
    if (lines.length === passed.length) return Buffer.from(shown);
    return Buffer.concat([passed.subarray(0, start), Buffer.from(shown), passed.subarray(end)]);
  }

  end(): Buffer {
    return this.held.length > 0 ? Buffer.from(this.edit(this.held.toString())) : NOTHING;
  }

  private mayNeedEditing(text: Buffer | string): boolean {
    return text.includes('"error"') || (this.hidesUsage && text.includes('"usage"'));
  }

  private edit(line: string): string {
    const endsDroppedEvent = this.hasDroppedEvent && line.trim() === '';
    this.hasDroppedEvent = false;
    if (endsDroppedEvent) return '';
    const event =
      line.startsWith('data:') && this.mayNeedEditing(line) ? parseOrNothing(line.slice('data:'.length)) : undefined;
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
      : `data: ${JSON.stringify(replacement ? event : shown)}${/\r?\n$/.exec(line)?.[0] ?? ''}`;
  }
}
