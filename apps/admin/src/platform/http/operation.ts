import { applyDecorators, HttpCode } from '@nestjs/common';
import { ApiOperation, ApiResponse } from '@nestjs/swagger';
import type { z } from 'zod';
import { errorSchema } from './errors.js';

/** A route's summary, status and answer, for the OpenAPI document. Leave `answer` out when it is not JSON. */
export function Operation(summary: string, answer?: z.ZodType, status = 200) {
  return applyDecorators(
    HttpCode(status),
    ApiOperation({ summary }),
    ...(answer ? [ApiResponse({ status, description: 'Done.', standardSchema: answer })] : []),
    ApiResponse({
      status: 'default',
      description: 'What went wrong, and what to change.',
      standardSchema: errorSchema,
    }),
  );
}
