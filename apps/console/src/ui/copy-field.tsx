import { Button, Code, Group } from '@mantine/core';
import { useClipboard } from '@mantine/hooks';
import { Check, Copy } from 'lucide-react';
import { useRef } from 'react';

export function CopyField({ label, value }: { label: string; value: string }) {
  const clipboard = useClipboard();
  const text = useRef<HTMLElement>(null);

  function copy() {
    clipboard.copy(value);
    // Over plain HTTP a page may not write the clipboard. The selection then leaves one key press to do.
    if (text.current && !isSecureContext) getSelection()?.selectAllChildren(text.current);
  }

  return (
    <Group gap="xs" wrap="nowrap" align="flex-start" role="group" aria-label={label}>
      <Code ref={text} flex={1} px="sm" py={9} style={{ overflowWrap: 'anywhere', userSelect: 'all' }}>
        {value}
      </Code>
      <Button
        variant="default"
        autoFocus
        onClick={copy}
        leftSection={clipboard.copied ? <Check size={16} /> : <Copy size={16} />}
      >
        {clipboard.copied ? 'Copied' : clipboard.error ? 'Press Ctrl+C' : 'Copy'}
      </Button>
    </Group>
  );
}
