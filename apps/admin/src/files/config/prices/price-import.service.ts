import { Injectable } from '@nestjs/common';
import { operationsSchema } from '#libs/policy';
import type { Actor } from '../../../platform/auth/access.js';
import { parseInput } from '../../../platform/http/validation.js';
import type { Write } from '../../../platform/writes/write.js';
import { Writes } from '../../../platform/writes/writes.js';
import { showUpstream } from '../../../resources/upstreams/upstreams.schemas.js';
import { UpstreamsService } from '../../../resources/upstreams/upstreams.service.js';
import { reportWrite } from '../../uploads/change-report.js';
import { decodeText } from '../../uploads/decode-text.js';
import { Preview } from '../../uploads/preview.js';
import { looksLikeJson, parseJson } from '../../uploads/read-json.js';
import { invalidFile } from '../../uploads/refusals.js';
import type { PricesQuery } from '../config.schemas.js';
import { readLiteLlmPrices } from './litellm-prices.js';
import { mergePrices } from './merge-prices.js';
import { readPriceTable } from './price-table.js';

@Injectable()
export class PriceImportService {
  constructor(
    private readonly writes: Writes,
    private readonly upstreams: UpstreamsService,
  ) {}

  import(tenantId: string, actor: Actor, upstreamId: string, file: Buffer, query: PricesQuery) {
    const { dryRun = false, prune = false } = query;
    const work = async (write: Write) => {
      const warnings: string[] = [];
      const upstream = showUpstream(await this.upstreams.read(tenantId, upstreamId, write.db));
      const { currency, protocol } = upstream;
      const provider = query.provider ?? protocol ?? 'openai';
      const rows = looksLikeJson(file)
        ? readLiteLlmPrices(parseJson(decodeText(file, warnings)), { provider, currency }, warnings)
        : await readPriceTable(file, query, currency, warnings);
      if (rows.length === 0) throw invalidFile('The file has no prices.');
      const merged = mergePrices(upstream.operations, rows, prune);
      const operations = parseInput(operationsSchema, merged.operations, 'The upstream');
      await this.upstreams.save(write, [{ ...upstream, operations }]);
      const preview = new Preview(tenantId, query.previewId).add(upstreamId);
      return reportWrite(write, { outcomes: merged.outcomes, warnings, dryRun, preview });
    };
    return this.writes.runOn(tenantId, actor, ['upstream', upstreamId], work, { dryRun });
  }
}
