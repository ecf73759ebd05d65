import { Anchor, Box, Group, Stack, Text, Title } from '@mantine/core';
import { ChevronLeft } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';

interface Props {
  title: string;
  description?: ReactNode;
  badges?: ReactNode;
  parent?: { label: string; to: string };
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({ title, description, badges, parent, actions, children }: Props) {
  return (
    <Stack gap="lg" maw={1200} mx="auto">
      <title>{`${title} · Weir`}</title>
      <Group justify="space-between" align="flex-end">
        <Box flex="1 1 18rem" miw={0}>
          {parent && (
            <Anchor component={Link} to={parent.to} size="sm" display="inline-flex" mb={4} ml={-4}>
              <ChevronLeft size={16} style={{ alignSelf: 'center' }} />
              {parent.label}
            </Anchor>
          )}
          <Group gap="sm">
            <Title order={1} fz={24} lts={-0.4} miw={0}>
              {title}
            </Title>
            {badges}
          </Group>
          {description && (
            <Text c="dimmed" size="sm" mt={2}>
              {description}
            </Text>
          )}
        </Box>
        {actions && <Group gap="xs">{actions}</Group>}
      </Group>
      {children}
    </Stack>
  );
}
