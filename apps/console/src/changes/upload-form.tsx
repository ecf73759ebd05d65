import { Alert, FileInput, List, Paper, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { FileUp } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { ApiError } from '../api/api-error.js';
import { bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { DialogForm } from '../forms/dialog-form.js';
import { type Column, DataTable } from '../ui/data-table.js';
import { ChangeBadge } from './change-badge.js';
import { FieldChanges } from './field-changes.js';

export interface Upload {
  dryRun: 'true' | 'false';
  init: { body: string; bodySerializer: () => ArrayBuffer; headers: Record<string, string> };
}

interface Props {
  description: string;
  accept: string;
  /** Shown below the file, also while it is applied. */
  children?: ReactNode;
  send: (upload: Upload) => Promise<{ data?: Schemas['ChangeReport'] }>;
}

const COLUMNS: Column<Schemas['Change']>[] = [
  { title: 'Name', cell: (change) => <b>{change.id}</b> },
  { title: 'Change', cell: (change) => <ChangeBadge action={change.action} /> },
  {
    title: 'Difference',
    cell: (change) => (
      <div>
        <FieldChanges fields={change.fields} />
      </div>
    ),
  },
];

function Notes({ color, title, notes }: { color: string; title: string; notes: string[] }) {
  return (
    <Alert color={color} title={title}>
      <List size="sm">
        {notes.map((note, index) => (
          <List.Item key={index}>{note}</List.Item>
        ))}
      </List>
    </Alert>
  );
}

function Preview({ report: { summary, changes, warnings } }: { report: Schemas['ChangeReport'] }) {
  const { created, updated, deleted, unchanged } = summary;
  return (
    <>
      {warnings.length > 0 && <Notes color="yellow" title="Check before you apply" notes={warnings} />}
      <Text size="sm" fw={500} role="status">
        {changes.length
          ? `${created} to create, ${updated} to update, ${deleted ? `${deleted} to delete, ` : ''}${unchanged} unchanged.`
          : 'This file changes nothing.'}
      </Text>
      {changes.length > 0 && (
        <Paper withBorder>
          <DataTable label="Changes" rows={changes} columns={COLUMNS} />
        </Paper>
      )}
    </>
  );
}

function faultsOf(error: Error): string[] {
  const issues = error instanceof ApiError ? error.issues : [];
  return issues.length ? issues.map(({ path, message }) => `${path} ${message}`) : [error.message];
}

/** Shows what a file would change, then applies it. The file is read once, so what is applied is what was shown. */
export function UploadForm({ description, accept, send, children }: Props) {
  const [file, setFile] = useState<File | null>(null);
  const upload = (bytes: ArrayBuffer, dryRun: Upload['dryRun']) =>
    bodyOf(
      send({
        dryRun,
        init: { body: '', bodySerializer: () => bytes, headers: { 'Content-Type': 'application/octet-stream' } },
      }),
    );
  const preview = useMutation({
    mutationFn: async (chosen: File) => {
      const bytes = await chosen.arrayBuffer();
      return { bytes, report: await upload(bytes, 'true') };
    },
  });
  function choose(chosen: File | null) {
    if (!chosen) return;
    setFile(chosen);
    preview.mutate(chosen);
  }

  return (
    <DialogForm
      onSubmit={() => upload(preview.data!.bytes, 'false')}
      submitLabel="Apply changes"
      done="Changes applied."
      disabled={!preview.data?.report.changes.length}
    >
      <FileInput
        label="File"
        description={description}
        placeholder="Choose a file"
        accept={accept}
        leftSection={<FileUp size={16} />}
        data-autofocus
        value={file}
        onChange={choose}
        // Otherwise choosing the same file again, once it is mended, would go unnoticed.
        fileInputProps={{ onClick: (event) => (event.currentTarget.value = '') }}
      />
      {children}
      {preview.isPending && (
        <Text size="sm" role="status">
          Checking the file…
        </Text>
      )}
      {preview.error && (
        <Notes
          color="red"
          title="Nothing was changed. Mend the file and choose it again."
          notes={faultsOf(preview.error)}
        />
      )}
      {preview.data && <Preview report={preview.data.report} />}
    </DialogForm>
  );
}
