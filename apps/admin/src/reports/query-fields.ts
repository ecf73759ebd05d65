import { z } from 'zod';
import { idSchema, wholeNumberSchema } from '#libs/policy';
import { optionalParameter } from '../platform/http/paging.js';

export const holderFields = {
  consumerApiKeyId: optionalParameter(idSchema),
  issuerId: optionalParameter(idSchema),
  customerId: optionalParameter(idSchema),
  rateLimitId: optionalParameter(idSchema),
};

export const countParameter = (max: number) =>
  optionalParameter(
    z.preprocess((given) => (typeof given === 'string' ? Number(given) : given), wholeNumberSchema(1, max)),
  );

export const roundMs = (ms: number) => Math.round(ms * 100) / 100;
