import { Module } from '@nestjs/common';
import { StatementModule } from '../../partners/statement/statement.module.js';
import { PlansModule } from '../../resources/plans/plans.module.js';
import { TableExportService } from './export/table-export.service.js';
import { TableImportService } from './import/table-import.service.js';
import { LimitTableController } from './limit-table.controller.js';

@Module({
  imports: [PlansModule, StatementModule],
  controllers: [LimitTableController],
  providers: [TableExportService, TableImportService],
})
export class LimitTableModule {}
