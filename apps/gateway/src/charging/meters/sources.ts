import { type Head, scanning } from './answer-head.js';
import { pathTree } from './json-scanner.js';
import { TokenUsage } from './token-usage.js';

/** Finds one meter's figure in one answer. */
export interface FigureSource {
  /** What it has found so far, of any type. Undefined for nothing. */
  readonly figure: unknown;
  /** No more of the answer could change the figure. */
  readonly isFinal: boolean;
  /** Gets the body as it was sent, */
  readonly count?: (bytes: number) => void;
  /** or decompressed. */
  readonly read?: (chunk: Buffer) => void;
}

/** The figure may also come as a trailer, once the backend knows it. */
const fromHeader = (head: Head, name: string): FigureSource => ({
  get figure() {
    const text = head.get(name)?.trim();
    return text && /^-?\d+(?:\.\d+)?$/.test(text) ? Number(text) : text;
  },
  get isFinal() {
    return head.has(name);
  },
});

function fromSize(): FigureSource {
  const source = { figure: 0, isFinal: false, count: (bytes: number) => void (source.figure += bytes) };
  return source;
}

/** Of several documents, the last that has a value counts. */
function fromJson(head: Head, path: string): FigureSource {
  const found = (_: string, value: unknown = NaN) => void (source.figure = value ?? source.figure);
  const read = scanning(head, pathTree([['figure', path.split('.')]]), found);
  const source = { figure: undefined as unknown, isFinal: false, read };
  return source;
}

function fromLlm(head: Head, part: 'input' | 'output' | undefined): FigureSource {
  const usage = new TokenUsage(head);
  return {
    read: usage.read,
    get figure() {
      if (!part) return usage.total;
      return usage.hasParts ? usage.parts[part] : undefined;
    },
    get isFinal() {
      return usage.isFinal;
    },
  };
}

export const isOfTokens = (from: string) => from.startsWith('llm');

export const headerOf = (from: string) =>
  from.startsWith('header:') ? from.slice('header:'.length).toLowerCase() : undefined;

export function openSource(from: string, head: Head): FigureSource {
  if (isOfTokens(from)) return fromLlm(head, from.split('-')[1] as 'input' | 'output' | undefined);
  if (from === 'response-bytes') return fromSize();
  return from.startsWith('json:') ? fromJson(head, from.slice('json:'.length)) : fromHeader(head, headerOf(from)!);
}
