export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/**
 * Runs each measurement once a round, starting with a different one each time, so that drift in the machine falls on
 * all alike. Resolves to the median of each figure, by name, with every round in `rounds`.
 */
export async function interleave(roundCount, measurements) {
  const names = Object.keys(measurements);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < roundCount; round++) {
    process.stderr.write(`  round ${round + 1} of ${roundCount}\n`);
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      results[name].push(await measurements[name]());
    }
  }
  return summarise(results);
}

/** The same, with all measurements at once on one core, so that even a swing within a second falls on all alike. */
export async function sideBySide(roundCount, measurements) {
  const rounds = [];
  while (rounds.length < roundCount)
    rounds.push(await Promise.all(Object.values(measurements).map((measure) => measure())));
  return summarise(
    Object.fromEntries(Object.keys(measurements).map((name, at) => [name, rounds.map((round) => round[at])])),
  );
}

function summarise(results) {
  const medians = (rounds) =>
    Object.keys(rounds[0]).map((figure) => [
      figure,
      percentile(
        rounds.map((each) => each[figure]),
        0.5,
      ),
    ]);
  return Object.fromEntries(
    Object.entries(results).map(([name, rounds]) => [name, { ...Object.fromEntries(medians(rounds)), rounds }]),
  );
}

export const figure = (value, digits = 0) =>
  value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
export const times = (ratio) => `${figure(ratio, 2)}×`;

/** The median, then the least and the most of the rounds. */
export function withRange(result, name, digits = 1) {
  const values = result.rounds.map((round) => round[name]);
  return `${figure(result[name], digits)} (${figure(Math.min(...values), digits)}–${figure(Math.max(...values), digits)})`;
}

/** One result's CPU over another's, round by round, since a machine's speed drifts less within a round than across them. */
export function cpuRatio(result, other) {
  const ratios = result.rounds.map((round, index) => round.cpu / other.rounds[index].cpu);
  return times(percentile(ratios, 0.5));
}

export function printTable(header, rows) {
  console.log([header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n'), '\n');
}
