import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { lastValueFrom, type Observable, of } from 'rxjs';
import type { AdmittedRequest } from '../../platform/auth/access.js';
import { Turns } from '../../platform/writes/turns.js';

/** A parsed file takes many times its size in memory, so a process reads one of a tenant's files at a time. */
export class UploadTurnsInterceptor implements NestInterceptor {
  private readonly turns = new Turns();

  async intercept(context: ExecutionContext, next: CallHandler<unknown>): Promise<Observable<unknown>> {
    const { tenantId } = context.switchToHttp().getRequest<AdmittedRequest>();
    return of(await this.turns.take(tenantId, () => lastValueFrom(next.handle())));
  }
}
