import { setImmediate } from 'node:timers/promises';
import { readPlansFile } from '#apps/admin/files';
import { Replay } from '#libs/limiter';
import { countOf, MINUTE } from '#libs/policy';
import { readingAs } from '../local/offline-files.js';
import { readInput } from '../remote/files.js';
import { progressBar } from '../terminal/progress.js';
import { countersOf } from './counters.js';
import { Draft } from './draft.js';
import { LogReader } from './read-logs.js';
import { Scratch } from './scratch.js';
import { SortedCalls } from './sorted-calls.js';
import { Tally } from './tally.js';

const CALLS_PER_TURN = 10_000;

export interface SimulateOptions {
  plans?: string;
  plan?: string;
  by?: string;
  tenant?: string;
}

type Report = (state: string) => void;

async function readDraft(path: string, plan: string | undefined): Promise<Draft> {
  const [file, warnings] = [await readInput(path), [] as string[]];
  const draft = new Draft(await readingAs(path, () => readPlansFile(file, warnings)), plan);
  for (const warning of warnings) draft.notes.add(`${path}: ${warning}`);
  return draft;
}

async function tallyCalls(calls: SortedCalls, report: Report, trial?: { draft: Draft; replay: Replay }) {
  const tally = new Tally(calls.from, calls.to);
  let [done, ambiguous] = [0, 0];
  for (const call of calls.inOrder()) {
    if (++done % CALLS_PER_TURN === 0) {
      report(`replaying ${progressBar(done / calls.count)}`);
      await setImmediate();
    }
    const caller = tally.addCall(call.caller, call.at);
    if (!trial) continue;
    const spend = countersOf(call, trial.draft);
    if (!spend) ambiguous++;
    if (!spend?.counters.length) continue;
    const { at, durationMs = 0, status, units } = call;
    const { counters, cost } = spend;
    trial.replay.add({
      at,
      counters,
      cost,
      durationMs,
      status,
      units,
      done: (decision) => tally.addDecision(caller, decision),
    });
    if (trial.replay.isFull) await trial.replay.send();
  }
  await trial?.replay.finish();
  if (ambiguous)
    trial!.draft.notes.add(`${countOf(ambiguous, 'call')} had an ambiguous path, which gets a 400 and spends nothing.`);
  return tally.summary();
}

/** Reads all the logs, puts their calls in order, and lets the gateway's own script decide each at its time. */
export async function simulate(logs: string[], options: SimulateOptions, report: Report) {
  const draft = options.plans === undefined ? undefined : await readDraft(options.plans, options.plan);
  const scratch = new Scratch();
  try {
    const calls = new SortedCalls(scratch.folder);
    const sources = draft?.rules.flatMap(({ per, unit }) => [...(per ?? []), ...(unit ? [`unit:${unit}`] : [])]);
    const reader = new LogReader(calls, options, [...new Set(sources)]);
    await reader.read(logs, report);
    draft?.fitTo(reader.plans);
    if (
      !reader.hasFractions &&
      draft?.rules.some(({ period, algorithm }) =>
        algorithm !== 'fixed-window' ? (period?.ms ?? 0) < MINUTE : period!.ms < 1000,
      )
    )
      draft.notes.add(
        'The log has whole seconds, so the calls of each second came at once. Short rules may refuse more than they would.',
      );
    const summary = await tallyCalls(calls, report, draft && { draft, replay: new Replay(await scratch.startRedis()) });
    const { unreadable, unreadableLines } = reader;
    return { ...summary, unreadable, unreadableLines, notes: [...reader.notes, ...(draft?.notes ?? [])] };
  } finally {
    await scratch.close();
  }
}

export type Simulation = Awaited<ReturnType<typeof simulate>>;
