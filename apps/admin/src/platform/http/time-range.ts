import { z } from 'zod';
import { timestampSchema } from '#libs/policy';
import { optionalParameter } from './paging.js';

/** A bare date is its midnight in UTC. In a query string, the `+` of a zone arrives as a space. */
const momentSchema = z.preprocess(
  (given) =>
    typeof given === 'string'
      ? given.replace(/^\d{4}-\d\d-\d\d$/, '$&T00:00:00Z').replace(/ (?=\d\d:\d\d$)/, '+')
      : given,
  timestampSchema.refine((time) => Date.parse(time) < Date.UTC(9999, 0), { error: 'must lie before the year 9999' }),
);

export const rangeFields = {
  from: optionalParameter(momentSchema).meta({ description: 'The start: an ISO 8601 time, or a date in UTC.' }),
  to: optionalParameter(momentSchema).meta({ description: 'The end, which is not included. Default: now.' }),
};
