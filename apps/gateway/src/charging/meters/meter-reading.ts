import { estimateOf, isMoney, type Meters, mostFigureOf, toCounted } from '#libs/policy';
import type { Head } from './answer-head.js';
import { Decompressor, readableEncodings } from './decompressor.js';
import { type Figure, isSound, NO_FIGURE, unsoundFigure } from './figure.js';
import { type ModelCall, modelFigures } from './model-figures.js';
import { type FigureSource, headerOf, isOfTokens, openSource } from './sources.js';
import { TokenUsage } from './token-usage.js';

/** Backends write money as text to keep it exact, and a small amount as `1.5e-05`. */
const asDecimal = (figure: unknown) =>
  typeof figure === 'string' && /^\d*\.?\d+(?:e[+-]?\d{1,3})?$/i.test(figure) ? Number(figure) : figure;

/** Reads an endpoint's meters, and the tokens of a call to a model, from one answer, as it passes. */
export class MeterReading {
  private readonly head: Head = new Map();
  private readonly sources = new Map<string, FigureSource>();
  private decompressor: Decompressor | undefined;
  private usage: TokenUsage | undefined;
  private isWhole = false;
  private status = 0;

  constructor(
    private readonly meters: Meters,
    private readonly model?: ModelCall,
    /** A provider repeats the usage of a stored answer each time that it is read. */
    private readonly repeatsTokens = false,
  ) {}

  /** Whether the model has told all its tokens. */
  get hasLastTokens(): boolean {
    return this.usage?.isFinal === true;
  }

  /** Takes the backend's request headers, as a flat list. */
  narrowEncodings(headers: string[]): void {
    if (!Object.values(this.meters).some(({ from }) => isOfTokens(from) || from.startsWith('json:'))) return;
    for (let at = 0; at < headers.length; at += 2) {
      if (headers[at]!.toLowerCase() === 'accept-encoding') headers[at + 1] = readableEncodings(headers[at + 1]!);
    }
  }

  /** Takes the backend's headers, and gives those that the client is to get. */
  begin<Part extends Buffer | string>(status: number, headers: Part[]): Part[] {
    const passed = this.note(headers);
    this.status = status;
    for (const [unit, { from }] of Object.entries(this.meters))
      this.sources.set(
        unit,
        this.repeatsTokens && isOfTokens(from) ? { figure: 0, isFinal: true } : openSource(from, this.head),
      );
    this.usage = this.model && new TokenUsage(this.head);
    const readsBody = this.usage?.read || [...this.sources.values()].some((source) => source.read);
    const encoding = this.head.get('content-encoding')?.trim().toLowerCase();
    if (encoding && encoding !== 'identity' && readsBody)
      this.decompressor = new Decompressor(encoding, (chunk) => this.read(chunk));
    return passed;
  }

  write(chunk: Buffer): void {
    for (const source of this.sources.values()) source.count?.(chunk.length);
    if (this.decompressor) this.decompressor.write(chunk);
    else this.read(chunk);
  }

  /** Defined while too much of the answer waits to be unpacked. No more should be written until it resolves. */
  get backlog(): Promise<unknown> | undefined {
    return this.decompressor?.backlog;
  }

  /** The backend has sent all. Gives the trailers that the client is to get. */
  complete<Part extends Buffer | string>(trailers: Part[] = []): Part[] {
    this.isWhole = true;
    return this.note(trailers);
  }

  /** Call once, when the request has ended in any way. */
  async figures(): Promise<Figure[]> {
    if (this.decompressor) await this.decompressor.end();
    const { model, usage, status, isWhole } = this;
    const ofModel = model ? modelFigures(model, usage, { status, isWhole, unread: this.decompressor?.fault }) : [];
    const others = Object.keys(this.meters).filter((unit) => !ofModel.some((figure) => figure.unit === unit));
    return [...ofModel, ...others.map((unit) => this.figureOf(unit))];
  }

  private figureOf(unit: string): Figure {
    const meter = this.meters[unit]!;
    const [estimate, most] = [estimateOf(meter, unit), mostFigureOf(unit)];
    const { figure: found, isFinal, read } = this.sources.get(unit) ?? {};
    const figure = isMoney(unit) ? asDecimal(found) : found;
    const unread = read && this.decompressor?.fault;
    if (figure === undefined) {
      const fault = unread ?? (this.isWhole && this.status < 300 ? NO_FIGURE : undefined);
      return { unit, amount: estimate, outcome: 'missing', fault };
    }
    if (!isSound(figure, meter.from === 'response-bytes' ? Infinity : most))
      return { unit, amount: estimate, outcome: 'invalid', fault: unsoundFigure(most) };
    if (isFinal || (this.isWhole && !unread)) return { unit, amount: toCounted(figure, unit), outcome: 'read' };
    // Hanging up is never cheaper than what had been used by then.
    return { unit, amount: Math.max(estimate, toCounted(figure, unit)), outcome: 'missing', fault: unread };
  }

  private read(chunk: Buffer): void {
    for (const source of this.sources.values()) source.read?.(chunk);
    this.usage?.read?.(chunk);
  }

  /** A header that is repeated is no number. */
  private note<Part extends Buffer | string>(flat: Part[]): Part[] {
    const metered = Object.values(this.meters).map(({ from }) => headerOf(from));
    const passed: Part[] = [];
    for (let at = 0; at < flat.length; at += 2) {
      const [name, value] = [flat[at]!.toString('latin1').toLowerCase(), flat[at + 1]!.toString('latin1')];
      this.head.set(name, this.head.has(name) ? `${this.head.get(name)}, ${value}` : value);
      if (!metered.includes(name)) passed.push(flat[at]!, flat[at + 1]!);
    }
    return passed;
  }
}
