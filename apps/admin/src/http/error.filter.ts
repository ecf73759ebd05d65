import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Inject } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { Logger } from '#libs/logging';
import { isDatabaseOutage, isUniqueViolation } from '../database/faults.js';
import { LOGGER } from '../tokens.js';
import { InvalidInput } from './errors.js';

function explain(error: unknown): [status: number, message: string] | undefined {
  if (error instanceof HttpException) return [error.getStatus(), error.message];
  // Express and its body reader raise these.
  const { status, message } = Object(error) as { status?: number; message: string };
  if (status && status >= 400 && status < 500) return [status, `The request cannot be read: ${message}.`];
  if (isUniqueViolation(error)) return [409, 'Another request has just taken this id, host or secret.'];
  if (isDatabaseOutage(error)) return [503, 'Postgres is not available. Gateways are not affected. Try again shortly.'];
  return undefined;
}

/** Gives every failure one shape. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(@Inject(LOGGER) private readonly logger: Logger) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const { method, route } = host.switchToHttp().getRequest<Omit<Request, 'route'> & { route?: { path: string } }>();
    const response = host.switchToHttp().getResponse<Response>();
    const [statusCode, message] = explain(error) ?? [500, "Weir failed unexpectedly. The admin API's log says why."];
    if (statusCode === 500) this.logger.error({ err: error, method, route: route?.path }, 'request failed');
    if (response.headersSent) return void response.destroy();

    if (statusCode === 401) response.set('WWW-Authenticate', 'Bearer realm="weir"');
    if (statusCode === 503) response.set('Retry-After', '1');
    response.removeHeader('Content-Disposition');
    const issues = error instanceof InvalidInput ? error.issues : undefined;
    response.status(statusCode).type('json').json({ statusCode, error: STATUS_CODES[statusCode], message, issues });
  }
}
