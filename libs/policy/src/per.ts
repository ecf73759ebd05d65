import { z } from 'zod';

const MAX_SOURCES = 4;
const SOURCE =
  /^(?:address|operation|body:[\w$@:-]{1,64}(?:\.[\w$@:-]{1,64}){0,15}|header:[\w-]{1,64}|(?:query|param):[\w.-]{1,64}|claim:[\x21-\x2b\x2d-\x3a\x3c\x3e-\x7e]{1,200})$/;

/** Equal for two spellings of one source. Backends read header names in any case, and many take `_` for `-`. */
export const canonicalPer = (source: string) =>
  source.startsWith('header:') ? source.toLowerCase().replaceAll('_', '-') : source;

export const [OPERATION_SOURCE, BODY_SOURCE] = ['operation', 'body:'];

/** Backends read these values in any letter case, as they do an email address. */
export const ignoresCase = (source: string) => /^(?:operation$|param:|body:)/.test(source);

export const perSchema = z
  .array(
    z.string().regex(SOURCE, {
      error:
        'must be address, operation, header:<name>, query:<name>, param:<name>, claim:<name> or body:<dotted.path>',
    }),
    { error: 'must be a list, such as ["header:x-user-id"]' },
  )
  .min(1, { error: 'must list at least one source; leave it out for one counter' })
  .max(MAX_SOURCES, { error: `must list at most ${MAX_SOURCES} sources` })
  .refine((sources) => new Set(sources.map(canonicalPer)).size === sources.length, { error: 'lists a source twice' })
  .meta({
    description:
      'One counter for each value of these: `address`, `operation`, `header:<name>`, `query:<name>`, `param:<name>`, `claim:<name>`, `body:<dotted.path>`.',
    example: ['header:x-user-id'],
  });

/** One for each of a rule's sources, in the order of `CompiledRule.per`. Null for one that the request lacks. */
export type PerValues = (string | null)[];
