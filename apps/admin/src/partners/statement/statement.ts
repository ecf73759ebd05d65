export interface Table {
  columns: [string, string, string];
  rows: [string, string | number, string][];
}

export interface Section {
  heading: string;
  paragraphs: string[];
  table?: Table;
  /** Lines to show as they are. */
  sample?: string[];
}

/** What a partner is sent, as plain text that each format escapes in its own way. */
export interface Statement {
  /** Of its key, customer or plan. */
  id: string;
  title: string;
  subtitle: string;
  sections: Section[];
}

export const STATEMENT_FORMATS = ['html', 'xlsx', 'md'] as const;
export type StatementFormat = (typeof STATEMENT_FORMATS)[number];
