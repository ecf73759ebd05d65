import { counted, InvalidInput, type Issue } from '../../platform/http/errors.js';

const MAX_ISSUES = 1000;

type TableIssue = Issue & { row: number; column: string };

class InvalidTable extends InvalidInput {
  constructor(
    override readonly issues: TableIssue[],
    count: number,
  ) {
    super([]);
    const { path, message } = issues[0]!;
    const listed = count > issues.length ? `, of which ${issues.length} are listed` : '';
    this.message = `Nothing was imported: the table has ${counted(count, 'problem')}${listed}. In ${path}: ${message}`;
  }
}

/** Everything that is wrong with a table, so that one round of edits can mend it. */
export class TableIssues {
  private readonly listed: TableIssue[] = [];
  private count = 0;

  /** The titles that the file gives its columns, by our names for them. */
  readonly titles = new Map<string, string>();

  add(row: number, name: string, message: string): void {
    const column = this.titles.get(name) ?? name;
    if (++this.count <= MAX_ISSUES) this.listed.push({ path: `row ${row}, column ${column}`, row, column, message });
  }

  get hasAny(): boolean {
    return this.count > 0;
  }

  throwIfAny(): void {
    this.listed.sort((a, b) => a.row - b.row);
    if (this.count > 0) throw new InvalidTable(this.listed, this.count);
  }
}
