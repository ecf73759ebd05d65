import { Box, Group, Progress, Text } from '@mantine/core';
import { capacityOf, spellRemaining } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { Time } from '../ui/time.js';

const LOW_SHARE = 0.2;

export function QuotaBar({ limit }: { limit: Schemas['Limit'] }) {
  const { resetTime, period, credits = 0 } = limit;
  const remaining = limit.remaining - Math.max(0, credits);
  const capacity = capacityOf(limit);
  const canRefuse = limit.mode === 'enforce' || (limit.mode === 'prepaid' && credits <= 0);
  const isShut = canRefuse && remaining === 0;
  const color = !canRefuse ? 'gray' : isShut ? 'red' : remaining <= capacity * LOW_SHARE ? 'orange' : undefined;
  return (
    <Box miw={140}>
      <Group justify="space-between" gap={4} mb={4} style={{ rowGap: 0 }}>
        <Text size="xs" fw={500}>
          {spellRemaining(limit)}
        </Text>
        {period && remaining < capacity && (
          <Text size="xs" c="dimmed">
            {isShut ? 'reopens' : 'resets'} <Time value={resetTime} />
          </Text>
        )}
      </Group>
      {capacity > 0 && (
        <Progress
          size={6}
          value={100 * (1 - remaining / capacity)}
          color={color}
          aria-label={`Used of ${limit.rule}`}
        />
      )}
    </Box>
  );
}
