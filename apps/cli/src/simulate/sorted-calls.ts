import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import TinyQueue from 'tinyqueue';
import type { LoggedCall } from './logged-call.js';

const CHARACTERS_PER_RUN = 8 * 2 ** 20;
const BLOCK_BYTES = 32 * 1024;

const orderOf = ({ at, wasRefused }: LoggedCall) => at * 2 + (wasRefused ? 1 : 0);

function* linesOf(path: string): Generator<string> {
  const [file, block, decoder] = [openSync(path, 'r'), Buffer.allocUnsafe(BLOCK_BYTES), new StringDecoder()];
  try {
    for (let rest = '', size; (size = readSync(file, block)) > 0;) {
      const lines = (rest + decoder.write(block.subarray(0, size))).split('\n');
      rest = lines.pop()!;
      yield* lines;
    }
  } finally {
    closeSync(file);
  }
}

/** Puts calls in order of time, however they come. What does not fit in memory waits in `folder`, in sorted runs. */
export class SortedCalls {
  count = 0;
  from = Infinity;
  to = -Infinity;
  private run: [order: number, json: string][] = [];
  private characters = 0;
  private readonly files: string[] = [];

  constructor(
    private readonly folder: string,
    private readonly charactersPerRun = CHARACTERS_PER_RUN,
  ) {}

  add(call: LoggedCall): void {
    const json = JSON.stringify(call);
    this.count++;
    [this.from, this.to] = [Math.min(this.from, call.at), Math.max(this.to, call.at)];
    this.run.push([orderOf(call), json]);
    if ((this.characters += json.length) < this.charactersPerRun) return;
    this.files.push(join(this.folder, `run-${this.files.length}`));
    writeFileSync(this.files.at(-1)!, `${this.takeRun().join('\n')}\n`);
  }

  /** Calls of one time keep their order. */
  *inOrder(): Generator<LoggedCall> {
    const runs: Iterator<string, unknown>[] = [...this.files.map(linesOf), this.takeRun().values()];
    const heads = new TinyQueue<{ call: LoggedCall; run: number }>(
      [],
      (a, b) => orderOf(a.call) - orderOf(b.call) || a.run - b.run,
    );
    const advance = (run: number) => {
      const next = runs[run]!.next();
      if (!next.done) heads.push({ call: JSON.parse(next.value) as LoggedCall, run });
    };
    runs.forEach((_, run) => advance(run));
    for (let head; (head = heads.pop()); advance(head.run)) yield head.call;
  }

  private takeRun(): string[] {
    const sorted = this.run.sort(([a], [b]) => a - b).map(([, json]) => json);
    [this.run, this.characters] = [[], 0];
    return sorted;
  }
}
