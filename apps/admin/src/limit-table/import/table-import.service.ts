import { setImmediate } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Actor } from '../../auth/access.js';
import { chunksOf } from '../../database/chunks.js';
import { rulesOf } from '../../plans/plans.schemas.js';
import { findPlans, PlansService } from '../../plans/plans.service.js';
import { type Change, type ChangeReport, describePlanChange, reportChanges } from '../../uploads/change-report.js';
import type { Write } from '../../writes/write.js';
import { Writes } from '../../writes/writes.js';
import type { ImportQuery } from '../limit-table.schemas.js';
import { loadRouter } from '../load-router.js';
import { checkPersonalDraft, mergeDraft, warnOfSkippedCells } from './plan-changes.js';
import { draftPlans, type PlanDraft } from './plan-drafts.js';
import { readTable } from './read-table.js';
import { TableIssues } from './table-issues.js';
import { readRows } from './table-rows.js';

/** Each batch talks to Postgres, which ends a transaction that is silent for long. */
const PLANS_PER_BATCH = 500;

@Injectable()
export class TableImportService {
  constructor(
    private readonly writes: Writes,
    private readonly plans: PlansService,
  ) {}

  async import(tenantId: string, actor: Actor, file: Buffer, query: ImportQuery): Promise<ChangeReport> {
    const { dryRun = false, sheet } = query;
    const warnings: string[] = [];
    const issues = new TableIssues();
    const rows = await readRows(await readTable(file, warnings, sheet), issues, warnings);
    const drafts = await draftPlans(rows, issues);
    issues.throwIfAny();
    if (rows.length === 0) warnings.push('The table has no rows below its header.');

    const work = async (write: Write) => {
      warnOfSkippedCells(rows, await loadRouter(write.db, tenantId), warnings);
      const outcomes = new Map<string, Change | undefined>();
      for (const batch of chunksOf(drafts, PLANS_PER_BATCH)) await this.save(write, batch, outcomes, issues);
      issues.throwIfAny();
      return reportChanges([...outcomes.values()], dryRun, warnings);
    };
    return this.writes.run(tenantId, actor, work, { dryRun });
  }

  private async save(
    write: Write,
    drafts: PlanDraft[],
    outcomes: Map<string, Change | undefined>,
    issues: TableIssues,
  ) {
    const ids = drafts.map((draft) => draft.rateLimitId);
    const plans = await findPlans(write.db, write.tenantId, ids);
    const stored = new Map(plans.map((plan) => [plan.rateLimitId, { ...plan, rules: rulesOf(plan) }]));
    const changed = [];
    for (const draft of drafts) {
      await setImmediate();
      const before = stored.get(draft.rateLimitId);
      if (draft.isPersonal) {
        checkPersonalDraft(draft, before, issues);
        if (!outcomes.has(draft.rateLimitId)) outcomes.set(draft.rateLimitId, undefined);
        continue;
      }
      const after = mergeDraft(draft, before);
      const change = describePlanChange(before, after);
      outcomes.set(draft.rateLimitId, change);
      if (change) changed.push(after);
    }
    await this.plans.save(write, changed);
  }
}
