import { STATUS_CODES } from 'node:http';
import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  HttpException,
  Inject,
  NotFoundException,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import type { Logger } from '#libs/logging';
import { TooIntricate } from '#libs/policy';
import { isDatabaseOutage, isReadOnly, isUniqueViolation } from '../database/faults.js';
import { LOGGER } from '../tokens.js';
import { RESOURCE_TYPES } from '../resource-types.js';
import { InvalidInput } from './errors.js';

const NO_SUCH_ROUTE =
  'The admin API has no such method and path. Use POST /<thing>/create, GET /<thing>, or GET, PATCH or DELETE ' +
  `/<thing>/<id>, where <thing> is one of ${RESOURCE_TYPES.join(', ')}. /docs lists every route.`;

function explain(error: unknown, routed: boolean): [status: number, message: string] | undefined {
  if (error instanceof NotFoundException && !routed) return [404, NO_SUCH_ROUTE];
  if (error instanceof HttpException) return [error.getStatus(), error.message];
  if (error instanceof TooIntricate) return [400, `${error.message} Use fewer or simpler ones.`];
  // Express and its body reader raise these.
  const { status, message } = Object(error) as { status?: number; message: string };
  if (status && status >= 400 && status < 500) return [status, `The request cannot be read: ${message}.`];
  if (isUniqueViolation(error)) return [409, 'Another request has just taken this id, host or secret.'];
  if (isReadOnly(error)) return [503, 'Postgres is read-only, and /status says why. Gateways are not affected.'];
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
    const [statusCode, message] = explain(error, route !== undefined) ?? [
      500,
      "Weir failed unexpectedly. The admin API's log says why.",
    ];
    if (statusCode === 500) this.logger.error({ err: error, method, route: route?.path }, 'request failed');
    if (response.headersSent) return void response.destroy();

    if (statusCode === 401) response.set('WWW-Authenticate', 'Bearer realm="weir"');
    if ((statusCode === 503 || statusCode === 429) && !response.hasHeader('Retry-After'))
      response.set('Retry-After', '1');
    response.removeHeader('Content-Disposition');
    const issues = error instanceof InvalidInput ? error.issues : undefined;
    response.status(statusCode).type('json').json({ statusCode, error: STATUS_CODES[statusCode], message, issues });
  }
}
