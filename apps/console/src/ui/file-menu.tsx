import { Button, Menu } from '@mantine/core';
import { notifications } from '@mantine/notifications';
import { useMutation } from '@tanstack/react-query';
import { Download } from 'lucide-react';
import { Fragment } from 'react';
import { saveFile } from '../api/download.js';

type Fetch = () => Parameters<typeof saveFile>[0];

export interface FileGroup {
  title?: string;
  files: [label: string, fetch: Fetch][];
}

export function FileMenu({ label, groups }: { label: string; groups: FileGroup[] }) {
  const { mutate, isPending } = useMutation({
    mutationFn: (fetch: Fetch) => saveFile(fetch()),
    onError: ({ message }) => notifications.show({ color: 'red', title: 'The download failed', message }),
  });
  return (
    <Menu position="bottom-end" shadow="md">
      <Menu.Target>
        <Button variant="default" leftSection={<Download size={16} />} loading={isPending}>
          {label}
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        {groups.map(({ title, files }, at) => (
          <Fragment key={at}>
            {title && <Menu.Label>{title}</Menu.Label>}
            {files.map(([name, fetch]) => (
              <Menu.Item key={name} onClick={() => mutate(fetch)}>
                {name}
              </Menu.Item>
            ))}
          </Fragment>
        ))}
      </Menu.Dropdown>
    </Menu>
  );
}
