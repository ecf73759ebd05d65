import { Controller, Get, Query, Res, StreamableFile } from '@nestjs/common';
import { ApiProduces, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { z } from 'zod';
import { Allow, TenantId } from '../../platform/auth/access.js';
import { Database } from '../../platform/database/database.js';
import { redisIsAway } from '../../platform/http/errors.js';
import { Operation } from '../../platform/http/operation.js';
import { readCursor, rowsToFetch, toCursor } from '../../platform/http/paging.js';
import { Id } from '../../platform/http/resource-fields.js';
import { CreditReader } from '../../resources/credits/credit-reader.js';
import { findPayer } from '../../resources/credits/credits.service.js';
import { csvWriter, fieldColumns } from '../usage/report-formats.js';
import {
  HISTORY_FIELDS,
  type HistoryEntry,
  historyOf,
  type HistoryQuery,
  historyQuerySchema,
  historySchema,
} from './history.js';

/** How many entries are older than the cursor. New ones come at the end, so it holds in either order. */
const positionSchema = z.string().regex(/^\d{1,9}$/);

function pageOf(all: HistoryEntry[], query: HistoryQuery) {
  const isNewest = query.order === 'newest';
  const position = Number(readCursor(query.cursor, positionSchema) ?? (isNewest ? all.length : 0));
  const size = query.format === 'csv' && query.limit === undefined ? all.length : rowsToFetch(query) - 1;
  const next = isNewest ? Math.max(0, position - size) : position + size;
  return {
    history: isNewest ? all.slice(next, position).reverse() : all.slice(position, next),
    nextCursor: next > 0 && next < all.length ? toCursor(String(next)) : null,
  };
}

@ApiTags('Credits')
@Controller('customer/:id/credits/history')
export class CreditHistoryController {
  constructor(
    private readonly database: Database,
    private readonly reader: CreditReader,
  ) {}

  @Get()
  @Allow('viewer', 'credits:read')
  @Operation("List a customer's grants, daily use, expiries and revocations, as JSON or CSV", historySchema)
  @ApiProduces('application/json', 'text/csv')
  async list(
    @TenantId() tenantId: string,
    @Id() id: string,
    @Query({ schema: historyQuerySchema }) query: HistoryQuery,
    @Res({ passthrough: true }) response: Response,
  ) {
    const payer = await findPayer(this.database, tenantId, id);
    const { wallets, now, delay } = await this.reader.read(payer, { withUses: true });
    const wanted = wallets.filter(({ unit }) => unit === (query.unit ?? unit));
    const page = pageOf(historyOf(wanted, now), query);
    if (query.format !== 'csv') return { ...page, ...delay };
    // A file could not say that it is behind.
    if (delay.delayedSince) redisIsAway();
    if (page.nextCursor) response.setHeader('Weir-Next-Cursor', page.nextCursor);
    const csv = csvWriter(fieldColumns<HistoryEntry>(HISTORY_FIELDS));
    const disposition = 'attachment; filename="credits.csv"';
    return new StreamableFile(Buffer.from(csv.start + csv.page(page.history)), { type: csv.type, disposition });
  }
}
