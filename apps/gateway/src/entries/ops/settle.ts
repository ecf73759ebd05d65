import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { countedUnits, unitsSchema, wholeNumberSchema } from '#libs/policy';
import { withTokenUnits } from '../../charging/amounts.js';
import type { Tenant } from '../../directory/tenant.js';
import { faultReply } from '../replies/refusal.js';
import { errorReply, jsonReply, type Reply } from '../../platform/reply.js';
import { Tickets } from '../../admission/tickets/tickets.js';
import { invalidReply, readJson } from './json-request.js';

const EXAMPLE = '{"ticket": "…", "status": 200, "units": {"tokens": 812}}';
const UNKNOWN = "This ticket is not known: it has been settled, has lapsed, or is not this tenant's.";

const settleSchema = z.strictObject({
  ticket: z.string({ error: 'must be the ticket of a check with "settle": true' }),
  status: wholeNumberSchema(100, 599).optional(),
  units: unitsSchema.optional(),
});

/** `POST /v1/settle`: the work that a check admitted has ended. */
@Injectable()
export class Settle {
  constructor(private readonly tickets: Tickets) {}

  async answer(request: IncomingMessage, { tenantId }: Tenant): Promise<Reply> {
    const read = await readJson(request, settleSchema, EXAMPLE);
    // The guard has noted the cause of a failure.
    return read.refusal ?? this.settle(tenantId, read.body).catch(() => faultReply('unavailable'));
  }

  private async settle(
    tenantId: string,
    { ticket, status = 0, units = {} }: z.output<typeof settleSchema>,
  ): Promise<Reply> {
    const stub = await this.tickets.find(tenantId, ticket);
    const strays = Object.keys(units).filter((unit) => stub && !Object.hasOwn(stub.estimates ?? {}, unit));
    const message = "is no meter of this call: give an estimate in the check's units, or a meter to its endpoint";
    if (strays.length > 0) return invalidReply(strays.map((unit) => ({ path: `units.${unit}`, message })));
    const ending = stub && { status, figures: withTokenUnits(stub, countedUnits(units)) };
    const isSettled = ending && (await this.tickets.redeem(tenantId, ticket, ending));
    return isSettled ? jsonReply(200, { settled: true }) : errorReply(404, UNKNOWN);
  }
}
