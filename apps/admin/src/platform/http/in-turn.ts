import { HttpException } from '@nestjs/common';
import { type FairShare, QueueIsFull } from '#libs/pacing';

/** Runs a tenant's job when its turn has come. With too many waiting, it is a 429 that names the limit. */
export async function inTurn<Result>(share: FairShare, tenantId: string, things: string, job: () => Promise<Result>) {
  try {
    return await share.take(tenantId, job);
  } catch (error) {
    if (!(error instanceof QueueIsFull)) throw error;
    const message = `This tenant has ${share.bounds.waitingPerOwner} ${things} waiting already, which is the most. Send fewer at once.`;
    throw new HttpException(message, 429);
  }
}
