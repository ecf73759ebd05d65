import { z } from 'zod';

export const DEFAULT_KEY_SOURCES = ['bearer', 'header:x-api-key'];
const MAX_KEY_SOURCES = 10;
const KEY_SOURCE = /^(?:bearer|basic|header:[\w!#$%&'*+.^`|~-]{1,64}|query:[\w.~$[\]-]{1,64})$/;
/** HTTP or Weir itself needs these, so they can neither hold a key nor be removed. */
const TAKEN_HEADER =
  /^header:(?:host|cookie|origin|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|forwarded|(?:content|proxy|weir|x-forwarded)-.*|x-(?:request|tenant|consumer|customer)-id)$/i;

/** Header names have no letter case. Query names do. */
export const canonicalSource = (source: string) => (source.startsWith('header:') ? source.toLowerCase() : source);

export const keySourcesSchema = z
  .array(
    z
      .string()
      .regex(KEY_SOURCE, { error: 'must be bearer, basic, header:<name> or query:<name>' })
      .refine((source) => !TAKEN_HEADER.test(source.replaceAll('_', '-')), {
        error: 'names a header that HTTP or Weir needs for something else',
      }),
  )
  .min(1, { error: 'must list at least one place, or be null for the default' })
  .max(MAX_KEY_SOURCES, { error: `must list at most ${MAX_KEY_SOURCES} places` })
  .refine((sources) => new Set(sources.map(canonicalSource)).size === sources.length, { error: 'lists a place twice' })
  .refine(
    (sources) => {
      const whole = sources.map(canonicalSource).indexOf('header:authorization');
      return whole < 0 || !sources.slice(whole).some((source) => source === 'bearer' || source === 'basic');
    },
    { error: 'must list header:authorization after bearer and basic, or it takes their values too' },
  );
