import { Button, Menu } from '@mantine/core';
import { notifications } from '@mantine/notifications';
import { useMutation } from '@tanstack/react-query';
import { Download } from 'lucide-react';
import { api } from '../api/client.js';
import { saveFile } from '../api/download.js';
import type { Holder } from '../api/types.js';

const FORMATS = [
  ['xlsx', 'Excel workbook'],
  ['csv', 'CSV'],
  ['md', 'Markdown'],
  ['json', 'JSON'],
] as const;

export function DownloadMenu({ holder }: { holder: Holder }) {
  const { mutate, isPending } = useMutation({
    mutationFn: (format: (typeof FORMATS)[number][0]) =>
      saveFile(api.GET('/limit-table', { params: { query: { ...holder, format } }, parseAs: 'blob' })),
    onError: ({ message }) => notifications.show({ color: 'red', title: 'The download failed', message }),
  });
  return (
    <Menu position="bottom-end" shadow="md" width="target">
      <Menu.Target>
        <Button variant="default" leftSection={<Download size={16} />} loading={isPending}>
          Download limits
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        {FORMATS.map(([format, label]) => (
          <Menu.Item key={format} onClick={() => mutate(format)}>
            {label}
          </Menu.Item>
        ))}
      </Menu.Dropdown>
    </Menu>
  );
}
