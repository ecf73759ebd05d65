import { Alert, Button, Group, Stack } from '@mantine/core';
import type { FormErrors } from '@mantine/form';
import { useMutation } from '@tanstack/react-query';
import { CircleAlert } from 'lucide-react';
import { type ReactNode, useEffect, useRef } from 'react';
import { ApiError, type Issue } from '../api/api-error.js';
import { placeIssues } from './field-errors.js';
import { useUnsavedWarning } from './unsaved.js';

export interface FormProps {
  /** The inputs' state, whose names are the API's, so that its issues find their inputs. */
  form?: { getValues(): unknown; setErrors(errors: FormErrors): void; isDirty(): boolean };
  /** In a form that creates something, the input beside which a taken id is reported. */
  idField?: string;
  onSubmit: () => Promise<unknown>;
  onCancel?: () => void;
  submitLabel: string;
  destructive?: boolean;
  disabled?: boolean;
  children: ReactNode;
}

function issuesOf(error: Error, idField: string | undefined): Issue[] {
  if (!(error instanceof ApiError)) return [];
  const isTaken = idField && error.status === 409 && error.message.includes('exists already');
  return isTaken ? [{ path: idField, message: 'is taken: choose another' }] : error.issues;
}

/** A date without its time has the value of an empty input, which would be saved as never. */
function refuseHalfFilled(form: HTMLFormElement): void {
  const half = [...form.querySelectorAll('input')].find((input) => input.validity.badInput);
  const message = 'needs both a date and a time. Clear it for never';
  if (half) throw new ApiError(400, `A field ${message}.`, [{ path: half.dataset.path ?? '', message }]);
}

export function Form({ form, idField, onSubmit, onCancel, submitLabel, destructive, disabled, children }: FormProps) {
  const element = useRef<HTMLFormElement>(null);
  const place = (error: Error) => placeIssues(form?.getValues(), issuesOf(error, idField));
  /** From a submit or a cancel on, leaving loses nothing. */
  const isSettled = useRef(false);
  useUnsavedWarning(() => !isSettled.current && Boolean(form?.isDirty()));
  const { mutate, error, isPending } = useMutation({
    mutationFn: async () => {
      refuseHalfFilled(element.current!);
      isSettled.current = true;
      await onSubmit();
    },
    onMutate: () => form?.setErrors({}),
    onError: (error) => {
      isSettled.current = false;
      form?.setErrors(place(error).errors);
    },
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
            <Button
              variant="default"
              onClick={() => {
                isSettled.current = true;
                onCancel();
              }}
            >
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
