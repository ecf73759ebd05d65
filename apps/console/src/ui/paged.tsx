import { Button, Divider, Group, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Pages } from '../api/use-pages.js';
import { Loaded } from './loaded.js';

interface Props<Page extends { nextCursor: string | null }> {
  pages: Pages<Page>;
  children: (page: Page) => ReactNode;
}

export function Paged<Page extends { nextCursor: string | null }>({ pages, children }: Props<Page>) {
  const { query, page, previous, next } = pages;
  return (
    <>
      <Loaded query={query}>{children}</Loaded>
      {(previous ?? query.data?.nextCursor) && (
        <>
          <Divider />
          <Group justify="flex-end" gap="xs" px="md" py="xs">
            <Text size="xs" c="dimmed" mr="auto">
              Page {page}
            </Text>
            <Button size="xs" variant="default" disabled={!previous} onClick={previous}>
              Previous
            </Button>
            <Button size="xs" variant="default" disabled={!next} onClick={next}>
              Next
            </Button>
          </Group>
        </>
      )}
    </>
  );
}
