import { Divider, Group, TextInput } from '@mantine/core';
import { useDebouncedCallback } from '@mantine/hooks';
import { Search } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useSearchParams } from 'react-router';
import { mayBeSecret } from '#libs/policy';

/** What may be a secret is kept in this tab's memory. The address only says that there is one. */
const PRIVATE = '(hidden)';
const privateSearch = { text: '', serial: 0 };

/** Filters live in the address, so a filtered view can be reloaded, gone back to and sent to a colleague. */
export function useFilter(name: string) {
  const [parameters, setParameters] = useSearchParams();
  function setValue(value: string | null) {
    const next = new URLSearchParams(location.search);
    if (value && name === 'q' && mayBeSecret(value)) next.set(name, PRIVATE + hide(value));
    else if (value) next.set(name, value);
    else next.delete(name);
    setParameters(next, { replace: true });
  }
  const value = parameters.get(name) ?? undefined;
  return [value?.startsWith(PRIVATE) ? privateSearch.text || undefined : value, setValue] as const;
}

function hide(text: string): number {
  privateSearch.text = text;
  return ++privateSearch.serial;
}

export function FilterBar({ children }: { children: ReactNode }) {
  return (
    <>
      <Group p="sm" gap="xs">
        {children}
      </Group>
      <Divider />
    </>
  );
}

export const FILTER_WIDTH = { flex: '1 1 9rem', maw: { xs: 260 } };

/** Sets the filter `q`. */
export function SearchBox({ label, hint = label }: { label: string; hint?: string }) {
  const [q, setQ] = useFilter('q');
  const [draft, setDraft] = useState<string>();
  const search = useDebouncedCallback((text: string) => setQ(text.trim()), { delay: 200 });
  return (
    <TextInput
      type="search"
      aria-label={label}
      placeholder={hint}
      leftSection={<Search size={16} />}
      flex="2 1 16rem"
      maw={{ xs: 400 }}
      maxLength={512}
      value={draft ?? q ?? ''}
      onChange={({ currentTarget: { value } }) => {
        setDraft(value);
        search(value);
      }}
      onBlur={() => {
        search.flush();
        setDraft(undefined);
      }}
    />
  );
}
