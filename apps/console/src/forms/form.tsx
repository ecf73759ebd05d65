import { Alert, Button, Group, Stack } from '@mantine/core';
import type { FormErrors } from '@mantine/form';
import { useMutation } from '@tanstack/react-query';
import { CircleAlert } from 'lucide-react';
import { type ReactNode, useEffect, useRef } from 'react';
import { ApiError } from '../api/api-error.js';
import { placeIssues } from './field-errors.js';

export interface FormProps {
  /** The inputs' state, whose names are the API's, so that its issues find their inputs. */
  form?: { getValues(): unknown; setErrors(errors: FormErrors): void };
  onSubmit: () => Promise<unknown>;
  onCancel?: () => void;
  submitLabel: string;
  destructive?: boolean;
  disabled?: boolean;
  children: ReactNode;
}

export function Form({ form, onSubmit, onCancel, submitLabel, destructive, disabled, children }: FormProps) {
  const element = useRef<HTMLFormElement>(null);
  const place = (error: Error) => placeIssues(form?.getValues(), error instanceof ApiError ? error.issues : []);
  const { mutate, error, isPending } = useMutation({
    mutationFn: onSubmit,
    onMutate: () => form?.setErrors({}),
    onError: (error) => form?.setErrors(place(error).errors),
  });
  useEffect(() => {
    if (error) element.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [error]);

  return (
    <form
      ref={element}
      noValidate
      autoComplete="off"
      onSubmit={(event) => {
        event.preventDefault();
        if (!isPending) mutate();
      }}
    >
      <Stack>
        {children}
        {error && !place(error).allPlaced && (
          <Alert color="red" icon={<CircleAlert />}>
            {error.message}
          </Alert>
        )}
        <Group justify="flex-end" gap="xs" mt="xs">
          {onCancel && (
            <Button variant="default" onClick={onCancel}>
              Cancel
            </Button>
          )}
          <Button type="submit" color={destructive ? 'red' : undefined} loading={isPending} disabled={disabled}>
            {submitLabel}
          </Button>
        </Group>
      </Stack>
    </form>
  );
}
