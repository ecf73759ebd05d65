import { Checkbox, Input, NumberInput, Select, SimpleGrid, Stack, Switch, TagsInput, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { type EffectiveSettings, HEADER_FAMILIES } from '#libs/policy';
import type { ApiError } from '../api/api-error.js';
import { api, byId } from '../api/client.js';
import { DialogForm } from '../forms/dialog-form.js';
import { PlanSelect } from '../forms/resource-selects.js';
import { editedFields, listOrNull, toDuration, toNumber } from '../forms/values.js';

export const STORE_FAILURE_TEXTS = {
  local: 'Limit approximately, in each gateway',
  allow: 'Let known keys through without limit',
  deny: 'Answer 503',
};
export const HEADER_TEXTS = {
  'x-ratelimit': 'X-RateLimit-*',
  'x-rate-limit': 'x-rate-limit-*',
  ietf: 'IETF RateLimit',
};

export function SettingsForm({ tenantId, settings }: { tenantId: string; settings: EffectiveSettings }) {
  const form = useForm({
    initialValues: {
      ...settings,
      anonymous: { ...settings.anonymous, burst: settings.anonymous.burst ?? '' },
      maxStaleness: String(settings.maxStaleness ?? ''),
      cors: { origins: settings.cors?.origins ?? [] },
    },
  });

  async function save() {
    const { anonymous, cors, maxStaleness, keySources, ...others } = form.values;
    const edited = editedFields(form, {
      ...others,
      keySources: listOrNull(keySources),
      maxStaleness: toDuration(maxStaleness) ?? null,
      anonymous: { ...anonymous, burst: toNumber(anonymous.burst) },
      cors: cors.origins.length ? { ...settings.cors, ...cors } : null,
    });
    await api.PATCH('/tenant/{id}', { ...byId(tenantId), body: { settings: edited } }).catch((error: ApiError) => {
      throw error.within('settings');
    });
  }

  return (
    <DialogForm form={form} onSubmit={save} submitLabel="Save settings" done="Settings saved.">
      <SimpleGrid cols={{ base: 1, sm: 2 }}>
        <PlanSelect
          label="Default plan"
          description="For keys with no plan of their own or their customer's."
          placeholder="None: no limit"
          {...form.getInputProps('defaultRateLimitId')}
        />
        <Select
          label="Status of a refusal"
          data={[429, 403]}
          allowDeselect={false}
          {...form.getInputProps('rejectStatus')}
        />
      </SimpleGrid>
      <TagsInput
        label="Where keys are looked for"
        description="In order: bearer, basic, header:<name> or query:<name>. Without bearer and basic, Authorization is the backend's."
        {...form.getInputProps('keySources')}
      />
      <Stack gap={4}>
        <SimpleGrid cols={3}>
          <NumberInput label="Keyless limit" allowDecimal={false} {...form.getInputProps('anonymous.limit')} />
          <TextInput label="Period" {...form.getInputProps('anonymous.period')} />
          <NumberInput label="Burst" allowDecimal={false} {...form.getInputProps('anonymous.burst')} />
        </SimpleGrid>
        <Input.Description>What each address may send without a valid key.</Input.Description>
      </Stack>
      <Checkbox.Group label="Limit headers" {...form.getInputProps('headers')}>
        <SimpleGrid cols={{ base: 1, sm: 3 }} mt={6}>
          {HEADER_FAMILIES.map((family) => (
            <Checkbox key={family} value={family} label={HEADER_TEXTS[family]} radius="sm" />
          ))}
        </SimpleGrid>
      </Checkbox.Group>
      <TagsInput
        label="Browser origins (CORS)"
        description="Such as https://app.example.com. Press Enter after each."
        {...form.getInputProps('cors.origins')}
      />
      <Select
        label="While Redis is down"
        data={Object.entries(STORE_FAILURE_TEXTS).map(([value, label]) => ({ value, label }))}
        allowDeselect={false}
        {...form.getInputProps('onStoreFailure')}
      />
      <TextInput
        label="Longest time out of step"
        description="A gateway that has heard of no changes for this long, such as 5m, answers 503 rather than serve a revoked key."
        placeholder="No limit"
        {...form.getInputProps('maxStaleness')}
      />
      <Switch
        label="Self-service"
        description="Keys can read their own usage, calls and statement, also at /.well-known/rate-limits/portal on the gateway."
        {...form.getInputProps('selfService', { type: 'checkbox' })}
      />
    </DialogForm>
  );
}
