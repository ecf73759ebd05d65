import { Text } from '@mantine/core';
import type { Schemas } from '../api/types.js';

const show = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));

export function FieldChanges({ fields }: { fields: Schemas['FieldChange'][] }) {
  return fields.map(({ path, before, after }) => (
    <Text key={path} ff="monospace" size="xs" lh={1.8} style={{ overflowWrap: 'anywhere' }}>
      {path}: {before !== undefined && <del>{show(before)}</del>}
      {before !== undefined && after !== undefined && ' → '}
      {after !== undefined && <ins>{show(after)}</ins>}
    </Text>
  ));
}
