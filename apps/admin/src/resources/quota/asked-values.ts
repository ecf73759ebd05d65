import { addressBucket, isAddressRange } from '#libs/address';
import { canonicalPer, type Counter, ignoresCase } from '#libs/policy';
import { invalidField } from '../../platform/http/errors.js';

const NAMED = /^(address|operation|(?:header|query|param|claim|body):[^=]+)=(.*)$/s;

/** As a gateway would read it from a request. */
function asRead(source: string, value: string | undefined): string | null {
  if (!value) return null;
  if (source === 'address' && isAddressRange(value) && !value.includes('/')) return addressBucket(value);
  return ignoresCase(source) ? value.toLowerCase() : value;
}

/** Gives the counters of rules with `per` the values that were asked for. A bare one is for rules with one source. */
export function withAskedValues(
  counters: Counter[],
  asked: string[] = [],
  sourcesInUse: Set<string>,
  known = new Map<string, string>(),
): Counter[] {
  const named = new Map<string, string>();
  for (const text of asked) {
    const [, source = '', value = text] = NAMED.exec(text) ?? [];
    if (source ? !sourcesInUse.has(canonicalPer(source)) : sourcesInUse.size === 0) {
      const inUse = sourcesInUse.size > 0 ? `use ${[...sourcesInUse].join(', ')}` : 'none of its rules has per';
      throw invalidField('value', `is for ${source || 'a rule with per'}, by which nothing here is counted: ${inUse}`);
    }
    named.set(canonicalPer(source), value);
  }
  return counters.map((counter) => {
    const { per } = counter.rule;
    const bare = per?.length === 1 ? named.get('') : undefined;
    return per
      ? { ...counter, values: per.map((source) => asRead(source, named.get(source) ?? bare ?? known.get(source))) }
      : counter;
  });
}
