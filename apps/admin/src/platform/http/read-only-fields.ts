import { type NestInterceptor, UseInterceptors } from '@nestjs/common';
import type { Request } from 'express';
import { invalidField } from './errors.js';
import { timestampFields } from './resource-fields.js';

/** Lets a PATCH send back what a GET gave. Its ids must be the path's, and the other read-only fields are ignored. */
export function ReadOnlyFields(idFields: string[], otherFields: string[] = []) {
  const readOnly = [...idFields, ...otherFields, ...Object.keys(timestampFields), 'warnings'];
  const interceptor: NestInterceptor = {
    intercept(context, next) {
      const request = context.switchToHttp().getRequest<Request>();
      const body = Object(request.body) as Record<string, unknown>;
      const changed = idFields.find((field) => field in body && body[field] !== request.params.id);
      if (changed) throw invalidField(changed, 'cannot be changed: leave it out, or give the id that is in the path');
      for (const field of readOnly) delete body[field];
      return next.handle();
    },
  };
  return UseInterceptors(interceptor);
}
