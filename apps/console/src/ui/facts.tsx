import { DataList } from '@mantine/core';
import type { ReactNode } from 'react';

/** Labelled values. Those that are missing are left out. */
export function Facts({ facts, labelWidth = 104 }: { facts: Record<string, ReactNode>; labelWidth?: number }) {
  return (
    <DataList labelWidth={labelWidth}>
      {Object.entries(facts)
        .filter(([, value]) => Boolean(value))
        .map(([label, value]) => (
          <DataList.Item key={label}>
            <DataList.ItemLabel>{label}</DataList.ItemLabel>
            <DataList.ItemValue miw={0}>{value}</DataList.ItemValue>
          </DataList.Item>
        ))}
    </DataList>
  );
}
