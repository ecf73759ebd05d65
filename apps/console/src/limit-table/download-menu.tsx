import { api } from '../api/client.js';
import type { Holder } from '../api/types.js';
import { type FileGroup, FileMenu } from '../ui/file-menu.js';

const FORMATS = [
  ['xlsx', 'Excel workbook'],
  ['csv', 'CSV'],
  ['md', 'Markdown'],
  ['json', 'JSON'],
] as const;

const STATEMENT_FORMATS = [
  ['html', 'Statement as a web page'],
  ['xlsx', 'Statement as a workbook'],
  ['md', 'Statement as text'],
] as const;

export function DownloadMenu({ holder }: { holder: Holder }) {
  const group = (
    title: string,
    view: 'full' | 'partner',
    formats: typeof FORMATS | typeof STATEMENT_FORMATS,
  ): FileGroup => ({
    title,
    files: formats.map(([format, label]) => [
      label,
      () => api.GET('/limit-table', { params: { query: { ...holder, view, format } }, parseAs: 'blob' }),
    ]),
  });
  const table = group('Every rule and endpoint', 'full', FORMATS);
  const isOfSomeone = holder.consumerApiKeyId ?? holder.customerId ?? holder.rateLimitId;
  const groups = isOfSomeone ? [group('To send to the partner', 'partner', STATEMENT_FORMATS), table] : [table];
  return <FileMenu label="Download limits" groups={groups} />;
}
