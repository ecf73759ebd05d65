import { ActionIcon, Button, type ButtonProps, Menu } from '@mantine/core';
import { Ellipsis, type LucideIcon } from 'lucide-react';
import { useRef } from 'react';
import { useSession } from '../session/session.js';
import { type Dialog, useDialog } from './dialog.js';

/** Something that changes data, by way of a dialog. Viewers are shown none. */
export interface Action {
  label: string;
  icon: LucideIcon;
  dialog: Dialog;
  destructive?: boolean;
}

export function ActionButton({ action, ...props }: { action: Action } & ButtonProps) {
  const { open } = useDialog();
  if (!useSession().canWrite) return null;
  return (
    <Button leftSection={<action.icon size={props.size ? 14 : 16} />} onClick={() => open(action.dialog)} {...props}>
      {action.label}
    </Button>
  );
}

/** `of` names the table row that the menu belongs to. */
export function ActionMenu({ actions, of }: { actions: (Action | false)[]; of?: string }) {
  const { open } = useDialog();
  const button = useRef<HTMLButtonElement>(null);
  if (!useSession().canWrite) return null;
  function choose(dialog: Dialog) {
    // A dialog gives the focus back to what had it, and the menu's items will be gone by then.
    button.current?.focus();
    open(dialog);
  }
  return (
    <Menu position="bottom-end" shadow="md" width={200}>
      <Menu.Target>
        <ActionIcon
          ref={button}
          variant={of ? 'subtle' : 'default'}
          color="gray"
          size={of ? 24 : 36}
          aria-label={of ? `Actions for ${of}` : 'More actions'}
          style={{ verticalAlign: 'middle' }}
        >
          <Ellipsis size={18} />
        </ActionIcon>
      </Menu.Target>
      <Menu.Dropdown>
        {actions
          .filter((action) => action !== false)
          .map(({ label, icon: Icon, dialog, destructive }) => (
            <Menu.Item
              key={label}
              c={destructive ? 'var(--mantine-color-error)' : undefined}
              leftSection={<Icon size={16} />}
              onClick={() => choose(dialog)}
            >
              {label}
            </Menu.Item>
          ))}
      </Menu.Dropdown>
    </Menu>
  );
}
