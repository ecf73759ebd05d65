import { api } from '../api/client.js';
import type { Holder } from '../api/types.js';
import { type FileGroup, FileMenu } from '../ui/file-menu.js';

const FORMATS = [
  ['xlsx', 'Excel workbook'],
  ['csv', 'CSV'],
  ['md', 'Markdown'],
  ['json', 'JSON'],
] as const;

export function DownloadMenu({ holder }: { holder: Holder }) {
  const table: FileGroup = {
    files: FORMATS.map(([format, label]) => [
      label,
      () => api.GET('/limit-table', { params: { query: { ...holder, format } }, parseAs: 'blob' }),
    ]),
  };
  return <FileMenu label="Download limits" groups={[table]} />;
}
