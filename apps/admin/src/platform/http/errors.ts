import { BadRequestException, ConflictException, NotFoundException, ServiceUnavailableException } from '@nestjs/common';
import { z } from 'zod';
import { looksLikeSecret } from '../secrets.js';

export const errorSchema = z
  .object({
    statusCode: z.int().meta({ example: 400 }),
    error: z.string().meta({ example: 'Bad Request' }),
    message: z.string().meta({ example: 'limit is required' }),
    issues: z.array(z.object({ path: z.string().meta({ example: 'limit' }), message: z.string() })).optional(),
  })
  .meta({ id: 'Error' });

export interface Issue {
  /** Dotted, such as `rules.0.limit`. Empty for the input as a whole. */
  path: string;
  /** Reads on from the path: "must be …". */
  message: string;
}

const MAX_ISSUES = 100;
const ISSUES_IN_MESSAGE = 3;

/** A 400 that names each field at fault. */
export class InvalidInput extends BadRequestException {
  readonly issues: Issue[];

  constructor(issues: Issue[]) {
    const named = issues.slice(0, ISSUES_IN_MESSAGE).map(({ path, message }) => `${path} ${message}`.trim());
    const more = issues.length - named.length;
    super([...named, ...(more > 0 ? [`and ${more} more`] : [])].join('; '));
    this.issues = issues.slice(0, MAX_ISSUES);
  }
}

export const invalidField = (path: string, message: string) => new InvalidInput([{ path, message }]);

/** People give a secret where its id belongs. It is not repeated, since errors end up in logs. */
export function notFound(noun: string, id: string) {
  const sought = looksLikeSecret(id) ? 'with this id, which has the form of a secret: give the id instead' : `"${id}"`;
  return new NotFoundException(`There is no ${noun} ${sought}.`);
}

export const idTaken = (noun: string, id: string) =>
  new ConflictException(`The ${noun} "${id}" exists already: choose another id, or change it with PATCH.`);

/** The guard has noted the cause. */
export function redisIsAway(): never {
  throw new ServiceUnavailableException('Redis, which holds the counters, is not available. Try again shortly.');
}

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Where a field of the n-th item of a bulk write stands in what the caller sent. */
export type PathOf = (index: number, field: string) => string;

/** Takes the faults of each item of a write, and throws if there are any. */
export function refuseFaults(faults: Issue[][], pathOf: PathOf = (_index, field) => field): void {
  const issues = faults.flatMap((own, index) =>
    own.map(({ path, message }) => ({ path: pathOf(index, path), message })),
  );
  if (issues.length > 0) throw new InvalidInput(issues);
}
