import { Box, Divider, Group, Paper, Text, Title } from '@mantine/core';
import { type ReactNode, useId } from 'react';

interface Props {
  title?: string;
  description?: ReactNode;
  actions?: ReactNode;
  /** For a table, which reaches the edges. */
  flush?: boolean;
  children: ReactNode;
}

export function Panel({ title, description, actions, flush, children }: Props) {
  const titleId = useId();
  return (
    <Paper component="section" withBorder aria-labelledby={title && titleId} miw={0}>
      {title && (
        <>
          <Group justify="space-between" px="md" py="sm" gap="xs" mih={54}>
            <Box flex="1 1 10rem" miw={0}>
              <Title order={2} fz={15} id={titleId}>
                {title}
              </Title>
              {description && (
                <Text size="xs" c="dimmed">
                  {description}
                </Text>
              )}
            </Box>
            {actions && <Group gap="xs">{actions}</Group>}
          </Group>
          <Divider />
        </>
      )}
      <Box p={flush ? 0 : 'md'}>{children}</Box>
    </Paper>
  );
}
