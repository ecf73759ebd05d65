import { Injectable } from '@nestjs/common';
import type { NextFunction, Request, Response } from 'express';
import { Histogram } from 'prom-client';

@Injectable()
export class RequestMetrics {
  readonly durations = new Histogram({
    name: 'weir_admin_request_duration_seconds',
    help: 'Admin API requests, by declared route and status class.',
    labelNames: ['route', 'status'],
    buckets: [0.01, 0.05, 0.25, 1, 2.5, 10],
    registers: [],
  });

  /** Labels come from the route table, never from the request, so they are bounded. */
  readonly observe = (request: Request, response: Response, next: NextFunction): void => {
    const stop = this.durations.startTimer();
    response.once('finish', () => {
      const path = (request.route as { path: string } | undefined)?.path;
      stop({ route: path ? `${request.method} ${path}` : 'other', status: `${String(response.statusCode)[0]}xx` });
    });
    next();
  };
}
