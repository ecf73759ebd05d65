import type { Tokens } from '#libs/policy';
import { type Head, isEventStream, scanning } from './answer-head.js';
import { TEXT } from './json-scanner.js';
import { type CountName, ERROR, EVENT_TYPE, ITERATIONS, OF_ITERATION, USAGE_PATHS } from './usage-fields.js';

/** In English text, for an estimate. */
export const BYTES_PER_TOKEN = 4;

const LAST_EVENTS: unknown[] = [
  ...['message_stop', 'message-end', 'interaction.completed', 'interaction.complete'],
  ...['response.completed', 'response.incomplete', 'response.failed'],
];

type Counts = Partial<Record<CountName, number>>;

function tokensOf(counts: Counts): Tokens {
  const {
    total = Infinity,
    input = 0,
    output = 0,
    toolInput = 0,
    thoughts = 0,
    cachedBeside = 0,
    writtenBeside = 0,
  } = counts;
  // A proxy that translates Anthropic's counts may keep their names, and still include them in the input.
  const beside = input + output < total ? cachedBeside + writtenBeside : 0;
  const all = input + toolInput + beside;
  const cached = Math.min(all, counts.cachedWithin || cachedBeside);
  return {
    input: all,
    cached,
    written: Math.min(all - cached, counts.writtenWithin || writtenBeside),
    output: output + thoughts,
  };
}

const sumOf = ({ input, output }: Tokens) => input + output;

/** The tokens that a model's answer reports. Streams give running totals, so the last of each count holds. */
export class TokenUsage {
  /** Undefined for plain text, which is the model's own and may look like anything. */
  readonly read: ((chunk: Buffer) => void) | undefined;
  /** No more of the answer could change the counts. */
  isFinal = false;
  /** It holds an error, whatever its status. */
  hasError = false;
  private readonly counts: Counts = {};
  private iterations: Counts = {};
  private textBytes = 0;
  private textPieces = 0;

  constructor(head: Head) {
    const type = head.get('content-type') ?? '';
    const isText = /^text\//i.test(type) && !isEventStream(type);
    this.read = isText ? undefined : scanning(head, USAGE_PATHS, this.found, () => (this.isFinal = true));
  }

  /** Undefined if it has given none, and NaN if one is no count. */
  get total(): number | undefined {
    if (Object.keys(this.counts).length === 0) return undefined;
    return this.counts.total ?? sumOf(this.parts);
  }

  /** Whether it tells input from output. */
  get hasParts(): boolean {
    return this.counts.input !== undefined;
  }

  /** Some providers leave reasoning out of the output, though not out of the total. */
  get parts(): Tokens {
    const [top, all] = [tokensOf(this.counts), tokensOf(this.iterations)];
    const parts = sumOf(all) > sumOf(top) ? all : top;
    return { ...parts, output: Math.max(parts.output, (this.counts.total ?? 0) - parts.input) };
  }

  /** An estimate from the words that have passed. No piece of a stream is less than a token. */
  get tokensSeen(): number {
    return Math.max(this.textPieces, Math.ceil(this.textBytes / BYTES_PER_TOKEN));
  }

  private readonly found = (name: string, value: unknown): void => {
    if (value === null) return;
    const count = typeof value === 'number' && value >= 0 ? value : NaN;
    if (name === TEXT) this.noteText(count);
    else if (name === EVENT_TYPE) this.noteEvent(value);
    else if (name === ERROR) this.hasError = true;
    else if (name === ITERATIONS) this.iterations = {};
    else if (!name.startsWith(OF_ITERATION)) this.counts[name as CountName] = count;
    else {
      const own = name.slice(OF_ITERATION.length) as CountName;
      this.iterations[own] = (this.iterations[own] ?? 0) + count;
    }
  };

  private noteText(bytes: number): void {
    if (!bytes) return;
    this.textBytes += bytes;
    this.textPieces++;
  }

  private noteEvent(type: unknown): void {
    this.isFinal ||= LAST_EVENTS.includes(type);
    this.hasError ||= type === 'error';
  }
}
