import { Grid, Stack } from '@mantine/core';
import type { ReactNode } from 'react';

/** The aside follows the main column on a narrow screen. */
export function Columns({ aside, children }: { aside: ReactNode; children: ReactNode }) {
  return (
    <Grid gap="lg">
      <Grid.Col span={{ base: 12, lg: 8 }} miw={0}>
        <Stack gap="lg">{children}</Stack>
      </Grid.Col>
      <Grid.Col span={{ base: 12, lg: 4 }} miw={0}>
        <Stack gap="lg">{aside}</Stack>
      </Grid.Col>
    </Grid>
  );
}
