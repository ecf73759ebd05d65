import { finished } from 'node:stream/promises';
import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  PayloadTooLargeException,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Response } from 'express';
import { NEVER, type Observable } from 'rxjs';
import { FairShare } from '#libs/pacing';
import type { AdmittedRequest } from '../auth/access.js';
import { Database } from '../database/database.js';
import { FileBody, hasBody, refuseOversized, takeBody } from '../http/body.interceptor.js';
import { Bulk } from '../http/bulk.js';
import { inTurn } from '../http/in-turn.js';
import { HeavyLane } from './heavy-lane.js';
import { isLargeTenant, mayExpand, readStart } from './weigh.js';

async function takeSmallBody(request: AdmittedRequest): Promise<void> {
  if (!hasBody(request)) return;
  const { start, isWhole } = await readStart(request);
  if (!isWhole) throw new PayloadTooLargeException('The body is too large for a route that needs no token.');
  takeBody(request, start, undefined);
}

/**
 * Gives each tenant a bounded share of the admin API. A request keeps its place until its client has the answer, so the
 * places also bound the memory that slow clients can hold.
 */
@Injectable()
export class LanesInterceptor implements NestInterceptor {
  /** Under half of the pool for one tenant. */
  private readonly reads = new FairShare({ places: Infinity, perOwner: 4, waitingPerOwner: 1000 });
  private readonly heavyReads = new FairShare({ places: 4, perOwner: 1, waitingPerOwner: 32 });
  private readonly heavyWrites = new FairShare({ places: 4, perOwner: 1, waitingPerOwner: 32 });

  constructor(
    private readonly reflector: Reflector,
    private readonly database: Database,
    private readonly lane: HeavyLane,
  ) {}

  async intercept(context: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const request = context.switchToHttp().getRequest<AdmittedRequest>();
    const response = context.switchToHttp().getResponse<Response>();
    // Health checks and sign-ins have no tenant, and wait for nobody.
    if (!request.tenantId) return takeSmallBody(request).then(() => next.handle());
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const fileLimit = this.reflector.get(FileBody, context.getHandler()) as number | undefined;
    refuseOversized(request, fileLimit);
    const { start, isWhole } = hasBody(request) ? await readStart(request) : { start: Buffer.alloc(0), isWhole: true };

    if (!isWhole || (fileLimit && mayExpand(start)) || (await this.isLarge(context, request))) {
      const share = isRead ? this.heavyReads : this.heavyWrites;
      await inTurn(share, request.tenantId, 'large requests', () => this.lane.serve(request, response, start));
      return NEVER;
    }
    if (hasBody(request)) takeBody(request, start, fileLimit);
    if (isRead) await this.waitForPlace(request.tenantId, response);
    return response.destroyed ? NEVER : next.handle();
  }

  private async isLarge(context: ExecutionContext, { tenantId, params }: AdmittedRequest): Promise<boolean> {
    const bulk = this.reflector.get(Bulk, context.getHandler()) as string | undefined;
    if (bulk === 'whole-tenant')
      return isLargeTenant(this.database, String(params.id).replaceAll('\0', ''), { withKeys: true });
    return bulk !== undefined && isLargeTenant(this.database, tenantId, { withKeys: false });
  }

  private waitForPlace(tenantId: string, response: Response): Promise<void> {
    return new Promise((granted, refused) => {
      const occupy = async () => {
        granted();
        await Promise.allSettled([finished(response)]);
      };
      inTurn(this.reads, tenantId, 'reads', occupy).catch(refused);
    });
  }
}
