import { SimpleGrid, TextInput } from '@mantine/core';
import { DEFAULT_MAX_OUTPUT_TOKENS, isModelProtocol, operationFields, TOKEN_FIELDS } from '#libs/policy';
import type { Schemas } from '../api/types.js';
import { CountInput } from '../forms/count-input.js';
import { DialogForm } from '../forms/dialog-form.js';
import { fromInputs, toInputs } from '../forms/field-inputs.js';
import { useEditor } from '../forms/use-editor.js';
import { editedPart } from './list-part.js';

const PLACEHOLDERS: Partial<Record<string, string>> = {
  cost: "Its endpoint's",
  maxOutputTokens: String(DEFAULT_MAX_OUTPUT_TOKENS),
};

export function OperationForm({ upstream, stored }: { upstream: Schemas['Upstream']; stored?: Schemas['Operation'] }) {
  const form = useEditor({
    initialValues: toInputs(operationFields, stored),
    toBody: (values) => fromInputs(operationFields, values, upstream.currency),
    edits: { type: 'upstream', id: upstream.upstreamId, opened: upstream },
    partOf: ({ operation }) => editedPart('operations', upstream, stored, operation),
  });
  const isModel = isModelProtocol(upstream.protocol);
  return (
    <DialogForm form={form} onSubmit={form.save} submitLabel="Save operation" done="Operation saved.">
      <TextInput
        label="Operation"
        description={`Such as ${isModel ? 'gpt-4o' : upstream.protocol === 'mcp' ? 'tools/call:search' : 'eth_call'}. It may end in *. Prices are in ${upstream.currency}.`}
        required
        data-autofocus
        {...form.getInputProps('operation')}
      />
      <SimpleGrid cols={{ base: 1, sm: 2 }}>
        {[...(isModel ? TOKEN_FIELDS : []), 'price' as const, 'cost' as const].map((name) => {
          const { column, kind } = operationFields[name];
          return (
            <CountInput
              key={name}
              label={column!.label}
              description={column!.meaning.replace(/ Default: \d+\.$/, '')}
              placeholder={PLACEHOLDERS[name] ?? 'None'}
              unit={kind === 'amount' ? upstream.currency : undefined}
              {...form.getInputProps(name)}
            />
          );
        })}
      </SimpleGrid>
    </DialogForm>
  );
}
