import { Box, Button, SimpleGrid, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { Plus } from 'lucide-react';
import { useState } from 'react';
import { useBlocker, useNavigate } from 'react-router';
import { MAX_RULES_PER_PLAN } from '#libs/policy';
import { ApiError } from '../api/api-error.js';
import { api, byId, ifUnchangedSince, useApi } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { announce } from '../forms/dialog-form.js';
import { Form } from '../forms/form.js';
import { mayDiscard } from '../forms/unsaved.js';
import { NotFoundPage } from '../layout/fault-pages.js';
import { Page } from '../layout/page.js';
import { ResourcePage, useResourceId } from '../layout/resource-page.js';
import { useSession } from '../session/session.js';
import { pathTo } from '../ui/cells.js';
import { Panel } from '../ui/panel.js';
import { toDraft, toRule } from './rule-draft.js';
import { type PlanDraft, RuleEditor } from './rule-editor.js';

const EDIT_NOTE =
  'Changes are in force once saved. A rule keeps what was used, unless its name, algorithm or period changes.';

const same = (one: unknown, other: unknown) => JSON.stringify(one) === JSON.stringify(other);

/** Sends only what was edited. Rules go whole, so they are not sent over rules that a colleague has changed meanwhile. */
async function saveEdits(opened: Schemas['RateLimit'], description: string | null, rules: ReturnType<typeof toRule>[]) {
  const id = byId(opened.rateLimitId);
  const described = description === (opened.description?.trim() || null) ? {} : { description };
  if (same(rules, opened.rules.map(toDraft).map(toRule)))
    return api.PATCH('/rate-limit/{id}', { ...id, body: described });
  const stored = await api.GET('/rate-limit/{id}', id);
  if (!same(stored.data!.rules, opened.rules)) {
    throw new ApiError(
      412,
      "Someone has changed this plan's rules since you opened it. Nothing was saved: reload the page, and make your change again.",
    );
  }
  return api.PATCH('/rate-limit/{id}', { ...id, ...ifUnchangedSince(stored), body: { ...described, rules } });
}

function PlanEditor({ plan: latest }: { plan?: Schemas['RateLimit'] }) {
  const [plan] = useState(latest);
  useBlocker(() => !mayDiscard());
  const navigate = useNavigate();
  const form = useForm<PlanDraft>({
    initialValues: {
      rateLimitId: plan?.rateLimitId ?? '',
      description: plan?.description ?? '',
      rules: (plan?.rules ?? [{}]).map(toDraft),
    },
  });
  const { rules, description } = form.values;
  const parent = plan
    ? { label: plan.rateLimitId, to: pathTo('plans', plan.rateLimitId) }
    : { label: 'Plans', to: '/plans' };
  if (!useSession().canWrite) return <NotFoundPage />;

  async function save() {
    const rateLimitId = form.values.rateLimitId.trim();
    const body = { description: description.trim() || null, rules: rules.map(toRule) };
    if (plan) await saveEdits(plan, body.description, body.rules);
    else await api.POST('/rate-limit/create', { body: { rateLimitId, ...body } });
    announce(plan ? 'Plan saved.' : 'Plan created. Bind it to a key or a customer to put it to work.');
    await navigate(pathTo('plans', rateLimitId));
  }

  return (
    <Page
      title={plan ? 'Edit plan' : 'New plan'}
      description={plan ? EDIT_NOTE : 'A call must pass every rule that covers it.'}
      parent={parent}
    >
      <Form
        form={form}
        idField="rateLimitId"
        onSubmit={save}
        onCancel={() => void navigate(parent.to)}
        submitLabel={plan ? 'Save plan' : 'Create plan'}
      >
        <Panel>
          <SimpleGrid cols={{ base: 1, sm: 2 }}>
            <TextInput
              label="Plan id"
              description="Such as basic or pro. It cannot be changed later."
              required
              autoFocus={!plan}
              readOnly={Boolean(plan)}
              variant={plan && 'filled'}
              {...form.getInputProps('rateLimitId')}
            />
            <TextInput label="Description" {...form.getInputProps('description')} />
          </SimpleGrid>
        </Panel>
        {rules.map(({ key }, index) => (
          <RuleEditor key={key} form={form} index={index} />
        ))}
        <Box>
          <Button
            variant="default"
            leftSection={<Plus size={16} />}
            disabled={rules.length >= MAX_RULES_PER_PLAN}
            onClick={() => form.insertListItem('rules', toDraft({ name: `rule-${rules.length + 1}` }))}
          >
            Add a rule
          </Button>
        </Box>
      </Form>
    </Page>
  );
}

export const NewPlanPage = () => <PlanEditor />;

export function EditPlanPage() {
  const query = useApi('get', '/rate-limit/{id}', byId(useResourceId()));
  // A copy from the cache may be old, and saving it would undo a newer change.
  const fresh = { ...query, data: query.isFetchedAfterMount ? query.data : undefined };
  return (
    <ResourcePage query={fresh} parent={{ label: 'Plans', to: '/plans' }}>
      {(plan) => <PlanEditor plan={plan} />}
    </ResourcePage>
  );
}
