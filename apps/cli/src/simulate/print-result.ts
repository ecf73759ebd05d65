import { countOf, formatCount } from '#libs/policy';
import { note, print, printLines } from '../terminal/output.js';
import { printTable } from '../terminal/table.js';
import { callerCells, type Cells, headlines, PERCENTILE_CELLS, percentiles, RULE_CELLS } from './findings.js';
import { describeLine } from './read-logs.js';
import type { Simulation } from './simulate.js';

const MAX_CALLERS = 20;

function printSection<Row>(rows: Row[], cells: Cells<Row>): void {
  if (rows.length === 0) return;
  print('');
  printTable(rows, Object.fromEntries(Object.entries(cells).map(([title, of]) => [title.toUpperCase(), of])));
}

export function printResult(result: Simulation, hasPlans: boolean): void {
  const { rules, callers } = result;
  printLines(headlines(result, hasPlans));
  printSection(percentiles(result), PERCENTILE_CELLS);
  printSection(rules, RULE_CELLS);
  printSection(callers.slice(0, MAX_CALLERS), callerCells(hasPlans));
  if (callers.length > MAX_CALLERS) print(`and ${formatCount(callers.length - MAX_CALLERS)} more, which --json lists`);
}

export function printCaveats({ notes, unreadable, unreadableLines }: Simulation): void {
  for (const each of notes) note(`note: ${each}`);
  if (unreadable > 0) note(`warning: ${countOf(unreadable, 'line')} could not be read:`);
  for (const line of unreadableLines) note(`  ${describeLine(line)}`);
}
