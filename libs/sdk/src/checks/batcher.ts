import { type ErrorBody, reasonOf, WeirError } from '../weir-error.js';
import type { Poster } from './poster.js';
import type { CheckResult } from './types.js';

/** Gets the item's own answer, which may be a refusal, or else why the whole call failed. */
export type Done = (answer: object | WeirError) => void;

interface Waiting {
  json: string;
  done: Done;
}

const MAX_ITEMS = 1000;
/** Of each list. The gateway takes 2 MiB for both, and a character may be three bytes. */
const MAX_CHARACTERS = 300_000;
const CALLS_AT_ONCE = 2;
/** How long items wait for earlier calls, before they go all the same. */
const LONGEST_HOLD_MS = 25;

const atEndOfTurn: (work: () => void) => unknown = globalThis.setImmediate ?? ((work) => setTimeout(work));

function takeSome(waiting: Waiting[]): Waiting[] {
  let [count, size] = [0, 0];
  while (count < Math.min(waiting.length, MAX_ITEMS) && (size += waiting[count]!.json.length) <= MAX_CHARACTERS)
    count++;
  return waiting.splice(0, count);
}

const listOf = (items: Waiting[]) => items.map(({ json }) => json).join();

type Id = string | null;
type Brief = [
  ticket: Id | false,
  waitMs: number,
  caller: [Id, Id, Id, Id, Id] | null,
  list: number,
  ...values: string[],
];
const FIRST_VALUE = 4;

/** A brief answer is a list, which has no figures. */
function unpack(result: object, headerNames: string[][]): object {
  if (!Array.isArray(result)) return result;
  const [ticket, waitMs, who, list] = result as Brief;
  const [names, headers] = [headerNames[list]!, {} as Record<string, string>];
  for (let at = 0; at < names.length; at++) headers[names[at]!] = result[FIRST_VALUE + at] as string;
  return {
    allowed: true,
    ticket: ticket === false ? undefined : ticket,
    waitMs,
    caller: who && {
      consumerApiKeyId: who[0],
      customerId: who[1],
      issuerId: who[2],
      subject: who[3],
      rateLimitId: who[4],
    },
    response: { headers },
  } satisfies CheckResult;
}

/** Sends the checks and settlements of one turn of the event loop in one call. It never sends anything twice. */
export class Batcher {
  private readonly checks: Waiting[] = [];
  private readonly settlements: Waiting[] = [];
  private calls = 0;
  /** Checks wait for these, so that a caller's next request finds the slot which its last one has freed. */
  private callsThatSettle = 0;
  private isDue = false;
  private hold: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly post: Poster,
    private readonly url: string,
    private readonly timeoutMs: number,
    private readonly isBrief: boolean,
  ) {}

  add(kind: 'checks' | 'settlements', item: object, done: Done): void {
    const json = JSON.stringify(item);
    if (json.length > MAX_CHARACTERS)
      return done({ statusCode: 413, message: `A check may have at most ${MAX_CHARACTERS} characters of JSON.` });
    this[kind].push({ json, done });
    this.sendSoon();
  }

  /** For a check that would hold up the others. */
  sendAlone(check: object, done: Done): void {
    void this.exchange([{ json: JSON.stringify(check), done }], [], false);
  }

  private sendSoon(): void {
    if (this.isDue || this.checks.length + this.settlements.length === 0) return;
    if (this.calls < CALLS_AT_ONCE && this.callsThatSettle === 0) {
      this.isDue = true;
      atEndOfTurn(this.sendAll);
    } else this.hold ??= setTimeout(this.sendAll, LONGEST_HOLD_MS);
  }

  private readonly sendAll = (): void => {
    clearTimeout(this.hold);
    [this.hold, this.isDue] = [undefined, false];
    while (this.checks.length + this.settlements.length > 0) {
      const [checks, settlements] = [takeSome(this.checks), takeSome(this.settlements)];
      const settles = Number(settlements.length > 0);
      this.calls++;
      this.callsThatSettle += settles;
      void this.exchange(checks, settlements, true).finally(() => {
        this.calls--;
        this.callsThatSettle -= settles;
        this.sendSoon();
      });
    }
  };

  private async exchange(checks: Waiting[], settlements: Waiting[], deferSlow: boolean): Promise<void> {
    const json = `{"checks":[${listOf(checks)}],"settlements":[${listOf(settlements)}],"deferSlow":${deferSlow},"brief":${this.isBrief}}`;
    const answer = await this.ask(json, checks.length, settlements.length);
    const failure = answer instanceof WeirError ? answer : undefined;
    const { results, settled, headerNames } = answer as Record<'results' | 'settled', object[]> & {
      headerNames: string[][];
    };
    settlements.forEach(({ done }, at) => done(failure ?? settled[at]!));
    checks.forEach(({ done }, at) => done(failure ?? unpack(results[at]!, headerNames)));
  }

  private async ask(json: string, checks: number, settlements: number): Promise<object> {
    let status: number | undefined;
    try {
      const posted = await this.post(json, this.timeoutMs);
      status = posted.status;
      const answer = JSON.parse(posted.text) as Partial<ErrorBody> & Partial<Record<'results' | 'settled', object[]>>;
      if (answer.results?.length === checks && answer.settled?.length === settlements) return answer;
      if (typeof answer.message !== 'string') throw new Error('no answer to checks');
      return new WeirError(`Weir at ${this.url} answered ${status}: ${answer.message}`, { statusCode: status });
    } catch (error) {
      if (status === undefined)
        return new WeirError(`No answer from Weir at ${this.url}: ${reasonOf(error)}`, {}, error);
      return new WeirError(`${this.url} answered ${status}. Is that a gateway's ops port?`, { statusCode: status });
    }
  }
}
