import { stringify } from 'csv-stringify/sync';
import { labelFields } from './report-sql.js';
import { MEASURES, type ReportHead, type UsageRow } from './usage.schemas.js';

/** Turns a report into text a page of rows at a time, so that a large one never holds up other requests. */
interface ReportFormat {
  type: string;
  start: string;
  page(rows: UsageRow[], isFirst: boolean): string;
  end: string;
}

const fieldsOf = (head: ReportHead) => [...labelFields(head.groupBy), ...MEASURES];

function json(head: ReportHead): ReportFormat {
  const fields = fieldsOf(head);
  return {
    type: 'application/json; charset=utf-8',
    start: `${JSON.stringify(head).slice(0, -1)},"usage":[`,
    page: (rows, isFirst) => (isFirst ? '' : ',') + JSON.stringify(rows, fields).slice(1, -1),
    end: ']}',
  };
}

function csv(head: ReportHead): ReportFormat {
  const columns = fieldsOf(head);
  // Quoting ; and tab keeps a cell whole in spreadsheets that split on those too.
  const options = { columns, record_delimiter: '\r\n', escape_formulas: true, quoted_match: /[;\t\r\n]/ };
  return {
    type: 'text/csv; charset=utf-8',
    start: stringify([], { ...options, header: true }),
    page: (rows) => stringify(rows, options),
    end: '',
  };
}

export const REPORT_FORMATS = { json, csv };
