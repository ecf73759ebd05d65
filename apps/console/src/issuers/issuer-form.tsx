import { SimpleGrid, TextInput } from '@mantine/core';
import { Pencil, Plus } from 'lucide-react';
import { DEFAULT_AUDIENCE_CLAIM, DEFAULT_SUBJECT_CLAIM, issuerFields, withDefaults } from '#libs/policy';
import { api } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { createOrSave, IdInput } from '../forms/create-or-save.js';
import { DialogForm } from '../forms/dialog-form.js';
import { fromInputs, toInputs } from '../forms/field-inputs.js';
import { MoreFields } from '../forms/more-fields.js';
import { PlanSelect } from '../forms/resource-selects.js';
import type { Action } from '../ui/actions.js';
import { pathTo } from '../ui/cells.js';
import { useEditor } from '../forms/use-editor.js';

function IssuerForm({ stored }: { stored?: Schemas['Issuer'] }) {
  const initialValues = { ...toInputs(issuerFields, stored), rateLimitId: stored?.rateLimitId ?? null };
  const { issuerId, jwksUrl, subjectClaim, planClaim, customerClaim } = initialValues;
  const form = useEditor({
    initialValues,
    toBody: (values) => withDefaults(issuerFields, fromInputs(issuerFields, values)),
    edits: stored && { type: 'issuer', id: issuerId, opened: stored },
    create: (body) => api.POST('/issuer/create', { body }),
  });
  const outcome = createOrSave('Issuer', stored, {
    idField: 'issuerId',
    goTo: pathTo('issuers', form.values.issuerId.trim()),
  });
  return (
    <DialogForm form={form} onSubmit={form.save} {...outcome}>
      {!stored && <IdInput label="Issuer id" {...form.getInputProps('issuerId')} />}
      <TextInput
        label="Issuer"
        description="A token's iss, exactly."
        placeholder="https://login.example.com"
        required
        data-autofocus
        {...form.getInputProps('issuer')}
      />
      <TextInput
        label="Audience"
        description="What a token's aud must hold."
        required
        {...form.getInputProps('audience')}
      />
      <PlanSelect
        label="Plan"
        description="Counts for each subject."
        placeholder="None"
        {...form.getInputProps('rateLimitId')}
      />
      <MoreFields
        label="Keys and claims"
        inUse={
          Boolean(jwksUrl || planClaim || customerClaim) ||
          subjectClaim !== DEFAULT_SUBJECT_CLAIM ||
          form.values.audienceClaim !== DEFAULT_AUDIENCE_CLAIM
        }
      >
        <TextInput label="URL of its keys" placeholder="Found by OpenID discovery" {...form.getInputProps('jwksUrl')} />
        <SimpleGrid cols={{ base: 1, xs: 2 }}>
          <TextInput label="Audience claim" {...form.getInputProps('audienceClaim')} />
          <TextInput label="Subject claim" {...form.getInputProps('subjectClaim')} />
          <TextInput label="Plan claim" placeholder="None" {...form.getInputProps('planClaim')} />
          <TextInput label="Customer claim" placeholder="None" {...form.getInputProps('customerClaim')} />
        </SimpleGrid>
      </MoreFields>
    </DialogForm>
  );
}

export const newIssuer: Action = {
  label: 'New issuer',
  icon: Plus,
  dialog: { title: 'New issuer', content: <IssuerForm /> },
};

export const editIssuer = (issuer: Schemas['Issuer']): Action => ({
  label: 'Edit',
  icon: Pencil,
  dialog: { title: 'Edit issuer', content: <IssuerForm stored={issuer} /> },
});
