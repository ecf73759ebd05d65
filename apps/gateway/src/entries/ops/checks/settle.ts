import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { countedUnits } from '#libs/policy';
import { Tickets } from '../../../admission/tickets/tickets.js';
import { withTokenUnits } from '../../../charging/amounts.js';
import type { Checker } from '../../../directory/directory.js';
import type { Reply } from '../../../platform/reply.js';
import { FAULTS } from '../../replies/refusal.js';
import { Failure, invalid, readJson, replyWith } from './json-request.js';
import { type Settlement, settleSchema } from './schemas.js';

const EXAMPLE = '{"ticket": "…", "status": 200, "units": {"tokens": 812}}';
const UNKNOWN = "This ticket is not known: it has been settled, has lapsed, or is not this tenant's.";

/** `POST /v1/settle`: the work that a check admitted has ended. */
@Injectable()
export class Settle {
  constructor(private readonly tickets: Tickets) {}

  async answer(request: IncomingMessage, checker: Checker): Promise<Reply> {
    return replyWith(await this.run(await readJson(request, settleSchema, EXAMPLE), checker));
  }

  async run(settlement: Settlement | Failure, { tenant }: Checker): Promise<object> {
    if (settlement instanceof Failure) return settlement;
    // The guard has noted the cause of a failure.
    return this.settle(tenant.tenantId, settlement).catch(() => new Failure(503, FAULTS.unavailable));
  }

  private async settle(tenantId: string, { ticket, status = 0, units = {} }: Settlement): Promise<object> {
    const stub = await this.tickets.find(tenantId, ticket);
    const strays = Object.keys(units).filter((unit) => stub && !Object.hasOwn(stub.estimates ?? {}, unit));
    const message = "is no meter of this call: give an estimate in the check's units, or a meter to its endpoint";
    if (strays.length > 0) return invalid(strays.map((unit) => ({ path: `units.${unit}`, message })));
    const ending = stub && { status, figures: withTokenUnits(stub, countedUnits(units)) };
    const isSettled = ending && (await this.tickets.redeem(tenantId, ticket, ending));
    return isSettled ? { settled: true } : new Failure(404, UNKNOWN);
  }
}
