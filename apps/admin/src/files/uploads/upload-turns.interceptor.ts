import { isMainThread } from 'node:worker_threads';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { lastValueFrom, type Observable, of } from 'rxjs';
import { FairShare } from '#libs/pacing';
import type { AdmittedRequest } from '../../platform/auth/access.js';
import { inTurn } from '../../platform/http/in-turn.js';

/** A parsed file takes many times its size in memory, so large ones are read one at a time, once they have arrived. */
export class UploadTurnsInterceptor implements NestInterceptor {
  private readonly turns = new FairShare({ places: isMainThread ? 4 : 1, perOwner: 1, waitingPerOwner: 100 });

  async intercept(context: ExecutionContext, next: CallHandler<unknown>): Promise<Observable<unknown>> {
    const { tenantId } = context.switchToHttp().getRequest<AdmittedRequest>();
    return of(await inTurn(this.turns, tenantId, 'files', () => lastValueFrom(next.handle())));
  }
}
