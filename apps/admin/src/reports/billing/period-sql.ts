import { Prisma } from '../../platform/database/generated/client.js';

const { sql } = Prisma;

/** Of a row of "Customer" named `customer`. */
export const ANCHOR = sql`coalesce(customer."billingAnchor", customer."createdAt")`;

/** When the customer's billing period starts in the month that starts at `month`. From the 31st, that is its last day. */
export const periodStartIn = (month: Prisma.Sql) => sql`(
  least(${month} + (extract(day FROM ${ANCHOR}) - 1) * interval '1 day', ${month} + interval '1 month -1 day')
  + (${ANCHOR} - date_trunc('day', ${ANCHOR})))`;
