import { MAX_FIGURE, type Tariff, type Tokens, TOKENS, unitsOfTokens } from '#libs/policy';
import { type Figure, isSound, NO_FIGURE, unsoundFigure } from './figure.js';
import type { TokenUsage } from './token-usage.js';

/** What is known of a call to a model before it is sent. */
export interface ModelCall {
  mostInput: number;
  likelyInput: number;
  /** 0 for an embedding. */
  mostOutput: number;
  /** Undefined if it costs no money. */
  tariff?: Tariff;
}

export interface AnswerState {
  status: number;
  isWhole: boolean;
  /** Why its body could not be read. */
  unread: string | undefined;
}

const NO_TOKENS: Tokens = { input: 0, cached: 0, written: 0, output: 0 };

/** Undefined if the answer has no usable counts. Some servers fill in zeros for what they do not count. */
function reportedTokens(call: ModelCall, usage: TokenUsage): Tokens | undefined {
  const { total, parts } = usage;
  if (![total, parts.input, parts.output, parts.cached, parts.written].every((count) => isSound(count, MAX_FIGURE)))
    return undefined;
  if (total === 0 && usage.tokensSeen > 0) return undefined;
  const [cached, written] = [Math.floor(parts.cached), Math.floor(parts.written)];
  const sum = Math.ceil(parts.input + parts.output);
  const input = call.mostOutput === 0 ? sum : Math.min(sum, Math.ceil(usage.hasParts ? parts.input : call.likelyInput));
  return {
    input,
    cached: Math.min(cached, input),
    written: Math.min(written, Math.max(0, input - cached)),
    output: sum - input,
  };
}

/** From what was sent and what has come back. Hanging up is never cheaper than what had been reported by then. */
function estimatedTokens(call: ModelCall, usage: TokenUsage | undefined, reported: Tokens | undefined): Tokens {
  const known = reported ?? { ...NO_TOKENS, input: call.likelyInput };
  return { ...known, output: Math.max(known.output, Math.min(usage?.tokensSeen ?? 0, call.mostOutput)) };
}

/** A call's tokens and money. `usage` is undefined if no answer began. */
export function modelFigures(
  call: ModelCall,
  usage: TokenUsage | undefined,
  { status, isWhole, unread }: AnswerState,
): Figure[] {
  const figuresOf = (units: Record<string, number>, outcome: Figure['outcome'], fault?: string) =>
    Object.entries(units).map(([unit, amount]) => ({
      unit,
      amount,
      outcome,
      fault: unit === TOKENS ? fault : undefined,
    }));
  const reported = usage && reportedTokens(call, usage);
  if (reported && (usage.isFinal || (isWhole && !unread && (!usage.hasError || status >= 400))))
    return figuresOf(unitsOfTokens(reported, call.tariff), 'read');

  const hasFailed = status >= 300 || (usage?.hasError && usage.tokensSeen === 0);
  if (hasFailed && !reported)
    return figuresOf(unitsOfTokens(NO_TOKENS, call.tariff && { ...call.tariff, call: 0 }), 'missing');
  const unreadable = unread ?? (usage && !usage.read ? 'it is not JSON' : undefined);
  const tokens = estimatedTokens(call, usage, reported);
  const units = unitsOfTokens(unreadable ? { ...tokens, output: call.mostOutput } : tokens, call.tariff);
  if (!reported && (usage?.total ?? 0) !== 0) return figuresOf(units, 'invalid', unsoundFigure(MAX_FIGURE));
  return figuresOf(units, 'missing', unreadable ?? (isWhole && !usage?.hasError ? NO_FIGURE : undefined));
}
