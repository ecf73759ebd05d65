import { Alert, Autocomplete, Button, Select, SimpleGrid, Stack, Switch, TagsInput, TextInput } from '@mantine/core';
import type { UseFormReturnType } from '@mantine/form';
import { ALGORITHMS, alignOf, MODES, PERIOD_NAMES, ruleSchema, ruleSentence } from '#libs/policy';
import { MoreFields } from '../forms/more-fields.js';
import { Panel } from '../ui/panel.js';
import { TimeZoneInput } from '../forms/time-zone-input.js';
import { ALGORITHM_TEXTS, MODE_TEXTS } from './algorithms.js';
import { hasInput, type RuleDraft, toRule } from './rule-draft.js';
import { CountInput } from '../forms/count-input.js';
import { spellIssue } from '../format/field-words.js';

export type PlanDraft = {
  rateLimitId: string;
  description: string;
  rules: RuleDraft[];
};

const ALGORITHM_OPTIONS = ALGORITHMS.map((value) => ({ value, label: ALGORITHM_TEXTS[value].label }));
const ALIGN_OPTIONS = [
  { value: 'clock', label: 'On the clock' },
  { value: 'first-call', label: 'At the first call' },
  { value: 'anchor', label: 'On the billing date' },
];
const MODE_OPTIONS = MODES.map((value) => ({ value, label: MODE_TEXTS[value].label }));

function Restatement({ draft }: { draft: RuleDraft }) {
  // Route patterns are left to the API, since their parser needs Node.
  const { endpoints, ...fields } = toRule(draft);
  const { data: rule, error } = ruleSchema.safeParse(fields);
  const fault = error?.issues[0];
  const hint =
    draft.limit === '' && draft.mode !== 'prepaid'
      ? 'Enter a limit to see this rule in words.'
      : `Not valid yet: ${spellIssue({ path: String(fault?.path[0]), message: fault?.message ?? '' })}`;
  return (
    <Alert role="status" color={rule ? undefined : 'gray'} py="sm" fw={rule && 500}>
      {rule ? ruleSentence({ ...rule, endpoints }) : hint}
    </Alert>
  );
}

export function RuleEditor({ form, index }: { form: UseFormReturnType<PlanDraft>; index: number }) {
  const { rules } = form.getValues();
  const draft = rules[index]!;
  const { algorithm } = draft;
  const isPrepaid = draft.mode === 'prepaid';
  const align = alignOf(toRule(draft));
  const input = (field: keyof RuleDraft) => form.getInputProps(`rules.${index}.${field}`);
  const toggle = (field: keyof RuleDraft) => form.getInputProps(`rules.${index}.${field}`, { type: 'checkbox' });
  const periods = PERIOD_NAMES.filter((name) => algorithm === 'fixed-window' || !['month', 'year'].includes(name));
  const remove = rules.length > 1 && (
    <Button size="xs" variant="default" onClick={() => form.removeListItem('rules', index)}>
      Remove rule
    </Button>
  );

  return (
    <Panel title={`Rule ${index + 1}`} actions={remove}>
      <Stack>
        <Restatement draft={draft} />
        <SimpleGrid cols={{ base: 1, sm: 3 }}>
          <Select
            label="Algorithm"
            description={ALGORITHM_TEXTS[algorithm].hint}
            data={ALGORITHM_OPTIONS}
            allowDeselect={false}
            disabled={!hasInput(draft, 'algorithm')}
            {...input('algorithm')}
          />
          <CountInput
            label="Limit"
            description={isPrepaid ? 'What is included before credits pay.' : undefined}
            placeholder={isPrepaid ? 'Credits pay for all' : undefined}
            unit={draft.unit.trim()}
            required={!isPrepaid}
            {...input('limit')}
          />
          {hasInput(draft, 'period') && (
            <Autocomplete
              label="Period"
              description="Or a duration, such as 10s or 15m."
              required
              data={periods}
              filter={({ options }) => options}
              {...input('period')}
            />
          )}
          {hasInput(draft, 'burst') && (
            <CountInput
              label={algorithm === 'token-bucket' ? 'Burst' : 'Queue length'}
              description={algorithm === 'token-bucket' ? 'Calls that may come at once.' : 'Calls that may wait.'}
              placeholder="Same as the limit"
              unit={draft.unit.trim()}
              {...input('burst')}
            />
          )}
          {hasInput(draft, 'align') && (
            <Select
              label="Window starts"
              data={ALIGN_OPTIONS}
              allowDeselect={false}
              {...input('align')}
              value={align}
            />
          )}
          {hasInput(draft, 'timeZone') && align === 'clock' && (
            <TimeZoneInput label="Time zone" {...input('timeZone')} />
          )}
          {hasInput(draft, 'periodTimeSpan') && (
            <TextInput
              label="Ban"
              description="Starts when nothing remains: 30s, 5m."
              placeholder="None"
              {...input('periodTimeSpan')}
            />
          )}
          {hasInput(draft, 'refundOn') && (
            <TagsInput
              label="Refund on"
              description="Backend statuses that cost nothing."
              placeholder={draft.refundOn.length ? '' : 'None'}
              data={['5xx', '4xx']}
              {...input('refundOn')}
            />
          )}
          {hasInput(draft, 'alertAt') && (
            <TagsInput
              label="Alert at"
              description="Percentages used at which webhooks are told."
              placeholder={draft.alertAt.length ? '' : 'Never'}
              data={['80', '100']}
              {...input('alertAt')}
            />
          )}
          <Select
            label="Mode"
            description={MODE_TEXTS[draft.mode].hint}
            data={MODE_OPTIONS}
            allowDeselect={false}
            {...input('mode')}
          />
          {hasInput(draft, 'alertBelow') && (
            <CountInput
              label="Alert below"
              description="The balance below which webhooks are told."
              placeholder="Never"
              unit={draft.unit.trim()}
              {...input('alertBelow')}
            />
          )}
          <TextInput label="Rule name" description="Shown in refusals and reports." {...input('name')} />
        </SimpleGrid>
        <TagsInput
          label="Endpoints"
          description="Such as GET /orders/{id} or /reports/*. Press Enter after each."
          placeholder={draft.endpoints.length ? '' : 'All endpoints'}
          {...input('endpoints')}
        />
        {hasInput(draft, 'perEndpoint') && <Switch label="Count each endpoint separately" {...toggle('perEndpoint')} />}
        <MoreFields label="Count for each end user, or count tokens" inUse={draft.per.length > 0 || draft.unit !== ''}>
          <SimpleGrid cols={{ base: 1, sm: 2 }}>
            {hasInput(draft, 'per') && (
              <TagsInput
                label="Count per"
                description="address, operation, header:x-user-id, query:…, param:…, claim:… or body:…"
                placeholder={draft.per.length ? '' : 'One counter'}
                {...input('per')}
              />
            )}
            {hasInput(draft, 'unit') && (
              <TextInput
                label="Unit"
                description="The name of an endpoint's meter, such as tokens, or money, such as USD."
                placeholder="Requests"
                {...input('unit')}
              />
            )}
          </SimpleGrid>
        </MoreFields>
        <MoreFields label="Cover only some models or tools" inUse={draft.operations.length > 0}>
          <TagsInput
            label="Operations"
            description="Such as gpt-4o* or tools/call:search. One that starts with ! is an exception."
            placeholder={draft.operations.length ? '' : 'All calls'}
            {...input('operations')}
          />
        </MoreFields>
      </Stack>
    </Panel>
  );
}
