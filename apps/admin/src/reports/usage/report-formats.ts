import { stringify } from 'csv-stringify/sync';
import { labelFields } from './report-sql.js';
import { MEASURES, type Measures, type ReportHead, unitFields, type UsageRow } from './usage.schemas.js';

/** Turns a report into text a page of rows at a time, so that a large one never holds up other requests. */
interface ReportFormat {
  type: string;
  start: string;
  page(rows: UsageRow[], isFirst: boolean): string;
  end: string;
}

const fieldsOf = (head: ReportHead) => [...labelFields(head.groupBy), ...MEASURES];

function json(head: ReportHead): ReportFormat {
  const fields = [...fieldsOf(head), ...Object.keys(unitFields)];
  const inOrder = (row: UsageRow) => Object.fromEntries(fields.map((field) => [field, row[field as keyof UsageRow]]));
  return {
    type: 'application/json; charset=utf-8',
    start: `${JSON.stringify(head).slice(0, -1)},"usage":[`,
    page: (rows, isFirst) => (isFirst ? '' : ',') + JSON.stringify(rows.map(inOrder)).slice(1, -1),
    end: ']}',
  };
}

type UnitUse = Pick<Measures, keyof typeof unitFields>;

/** Writes rows under `fields`, then a column for each meter and each kind of overage that `used` names. */
export function csvWriter(fields: string[], used: { units: string[]; overages: string[] }) {
  const more = [
    ...used.units.map((unit) => [`units.${unit}`, (row: UnitUse) => row.units[unit]] as const),
    ...used.overages.map((unit) => [`overage.${unit}`, (row: UnitUse) => row.overageByUnit[unit]] as const),
  ];
  // Quoting ; and tab keeps a cell whole in spreadsheets that split on those too.
  const options = {
    record_delimiter: '\r\n',
    escape_formulas: true,
    quoted_match: /[;\t\r\n]/,
    cast: { boolean: String },
  };
  const cellsOf = (row: UnitUse) => [
    ...fields.map((field) => row[field as keyof UnitUse]),
    ...more.map(([, read]) => read(row) ?? 0),
  ];
  return {
    type: 'text/csv; charset=utf-8',
    start: stringify([[...fields, ...more.map(([title]) => title)]], options),
    page: (rows: UnitUse[]) => stringify(rows.map(cellsOf), options),
    end: '',
  };
}

/** Without meters and overage it has the columns that it always had. */
function csv(head: ReportHead): ReportFormat {
  const { units, overage, overageByUnit } = head.totals;
  const fields = [...fieldsOf(head), ...(overage > 0 ? ['overage'] : [])];
  return csvWriter(fields, { units: Object.keys(units), overages: Object.keys(overageByUnit) });
}

export const REPORT_FORMATS = { json, csv };
