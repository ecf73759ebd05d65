import { Group, SimpleGrid, Stack, Text, ThemeIcon } from '@mantine/core';
import { Check } from 'lucide-react';
import type { ReactNode } from 'react';
import { LIVE, useApi } from '../api/client.js';
import { newKey } from '../keys/key-form.js';
import { SampleCall } from '../keys/sample-call.js';
import { NewPlanButton } from '../plans/plans-page.js';
import { ActionButton } from '../ui/actions.js';
import { Panel } from '../ui/panel.js';

const FIRST = { params: { query: { limit: 1 } } };

interface StepProps {
  number: number;
  title: string;
  text: string;
  isDone?: boolean;
  children: ReactNode;
}

function Step({ number, title, text, isDone, children }: StepProps) {
  return (
    <Group align="flex-start" wrap="nowrap" gap="sm">
      <ThemeIcon radius="xl" variant="light" color={isDone ? 'teal' : undefined} fw={600}>
        {isDone ? <Check size={16} role="img" aria-label="Done" /> : number}
      </ThemeIcon>
      <Stack gap={4} align="flex-start" miw={0}>
        <Text fw={600} size="sm" mt={4}>
          {title}
        </Text>
        <Text size="sm" c="dimmed" mb={6}>
          {text}
        </Text>
        {!isDone && children}
      </Stack>
    </Group>
  );
}

/** Shown until a key has made a call. */
export function FirstSteps() {
  const plans = useApi('get', '/rate-limit', FIRST).data?.rateLimits;
  const keys = useApi('get', '/consumer-api-key', FIRST).data?.apiKeys;
  const calls = useApi(
    'get',
    '/api-calls',
    { params: { query: { limit: 1, outcome: 'admitted' } } },
    { refetchInterval: ({ state }) => !state.data?.apiCalls.length && LIVE.refetchInterval },
  ).data?.apiCalls;
  if (!plans || !keys || !calls || calls.length || keys[0]?.lastUsedAt) return null;
  return (
    <Panel title="Get your first limit working">
      <SimpleGrid cols={{ base: 1, sm: 3 }} spacing="xl" py="xs">
        <Step
          number={1}
          title="Create a plan"
          text="Start small, say 5 calls per minute, to see a refusal soon."
          isDone={plans.length > 0}
        >
          <NewPlanButton />
        </Step>
        <Step
          number={2}
          title="Create a key"
          text="Put it on that plan, and copy the secret that you are shown."
          isDone={keys.length > 0}
        >
          <ActionButton action={newKey()} variant={plans.length ? 'filled' : 'default'} />
        </Step>
        <Step number={3} title="Call the gateway" text="Put your secret in place of SECRET.">
          <SampleCall secret="SECRET" />
        </Step>
      </SimpleGrid>
    </Panel>
  );
}
