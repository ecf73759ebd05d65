import { isDeepStrictEqual } from 'node:util';
import { escapeMarkdown } from '#libs/markup';

const SECTIONS = {
  laxer: 'Less strict than before',
  dropped: 'Not carried over',
  differs: 'Behaves differently',
};
type Section = keyof typeof SECTIONS;

const isBlank = (value: unknown) =>
  value === null || value === '' || (typeof value === 'object' && Object.keys(value).length === 0);

/** What a migration lost or changed. It names things, and never holds a value that might be a secret. */
export class Report {
  /** For each section and remark: what it is about. */
  private readonly remarks = {
    laxer: new Map<string, Set<string>>(),
    dropped: new Map<string, Set<string>>(),
    differs: new Map<string, Set<string>>(),
  };

  add(section: Section, about: string, remark: string): void {
    const remarks = this.remarks[section];
    remarks.set(remark, (remarks.get(remark) ?? new Set<string>()).add(about));
  }

  /** Lists each field that nothing has read, unless it is blank or at the value that `harmless` gives it. */
  addUnread(about: string, fields: object, read: string[], harmless: Record<string, unknown> = {}): void {
    for (const [name, value] of Object.entries(fields)) {
      if (value === undefined || read.includes(name) || isBlank(value) || isDeepStrictEqual(value, harmless[name]))
        continue;
      this.add('dropped', about, `The setting "${name.slice(0, 64)}" is not carried over.`);
    }
  }

  get summary(): string {
    const counts = Object.entries(SECTIONS).map(
      ([section, title]) => `${title.toLowerCase()}: ${this.remarks[section as Section].size}`,
    );
    return counts.join(', ');
  }

  toMarkdown(source: string, counts: string): string {
    const sections = Object.entries(SECTIONS).flatMap(([section, title]) => {
      const lines = [...this.remarks[section as Section]].flatMap(([remark, subjects]) => {
        const [text, named] = [plain(remark), [...subjects].filter(Boolean).map(plain)];
        return named.length === 1 ? `- **${named[0]}**: ${text}` : [`- ${text}`, ...named.map((name) => `  - ${name}`)];
      });
      return [`## ${title}`, lines.join('\n') || 'Nothing.'];
    });
    return `${[`# From ${source} to Weir`, `Carried over: ${counts}. Every counter starts at zero.`, ...sections].join('\n\n')}\n`;
  }
}

/** An underscore within a word is no markup, and people search the report for such names. */
const plain = (text: string) => escapeMarkdown(text).replace(/(?<=[^\W_])\\_(?=[^\W_])/g, '_');
