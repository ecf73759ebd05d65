import { ActionIcon, Autocomplete, Button, Group, Stack, TextInput } from '@mantine/core';
import { Plus, X } from 'lucide-react';
import { toShown } from '#libs/policy';
import { ApiError } from '../api/api-error.js';
import type { Schemas } from '../api/types.js';
import { toNumber } from '../forms/values.js';
import { CountInput } from '../forms/count-input.js';

type Meters = Schemas['Endpoint']['meters'];

export interface MeterDraft {
  name: string;
  from: string;
  estimate: number | string;
}

const SOURCES = ['llm', 'llm-input', 'llm-output', 'response-bytes', 'header:x-credits', 'json:usage.credits'];
const FIRST_METER = { name: 'tokens', from: 'llm', estimate: 500 };

export const toMeterDrafts = (meters: Meters = {}): MeterDraft[] =>
  Object.entries(meters).map(([name, { from, estimate }]) => ({ name, from, estimate: estimate ?? '' }));

export function fromMeterDrafts(drafts: MeterDraft[]): Meters {
  const meters = Object.fromEntries(
    drafts.map(({ name, from, estimate }) => [
      name.trim(),
      { from: from.trim(), estimate: toNumber(estimate, name.trim()) },
    ]),
  );
  if (Object.keys(meters).length < drafts.length) throw new ApiError(400, 'Each meter needs a name of its own.', []);
  return drafts.length > 0 ? meters : undefined;
}

export function MetersInput({ value, onChange }: { value: MeterDraft[]; onChange: (drafts: MeterDraft[]) => void }) {
  const edit = (at: number, change: Partial<MeterDraft>) => onChange(value.with(at, { ...value[at]!, ...change }));
  return (
    <Stack gap="xs">
      {value.map(({ name, from, estimate }, at) => (
        <Group key={at} gap="xs" align="end" wrap="nowrap">
          <TextInput
            label="Meter"
            required
            value={name}
            onChange={({ currentTarget }) => edit(at, { name: currentTarget.value })}
          />
          <Autocomplete
            label="Read from"
            required
            data={SOURCES}
            filter={({ options }) => options}
            value={from}
            onChange={(text) => edit(at, { from: text })}
          />
          <CountInput
            label="Estimate"
            unit={name.trim()}
            placeholder={String(toShown(1, name.trim()))}
            value={estimate}
            data-path={`meters.${name}.estimate`}
            onChange={({ currentTarget }) => edit(at, { estimate: currentTarget.value })}
          />
          <ActionIcon
            variant="subtle"
            color="gray"
            size="lg"
            aria-label={`Remove the meter ${name}`}
            onClick={() => onChange(value.toSpliced(at, 1))}
          >
            <X size={16} />
          </ActionIcon>
        </Group>
      ))}
      <Button
        variant="subtle"
        size="compact-sm"
        w="fit-content"
        leftSection={<Plus size={14} />}
        onClick={() => onChange([...value, value.length > 0 ? { name: '', from: '', estimate: '' } : FIRST_METER])}
      >
        Add a meter
      </Button>
    </Stack>
  );
}
