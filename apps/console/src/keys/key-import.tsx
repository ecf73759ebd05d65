import { Progress, Switch } from '@mantine/core';
import { useIsMutating } from '@tanstack/react-query';
import { FileUp } from 'lucide-react';
import { useState } from 'react';
import { api, useApi } from '../api/client.js';
import { UploadForm } from '../changes/upload-form.js';
import type { Action } from '../ui/actions.js';

function ImportProgress() {
  const { data } = useApi('get', '/consumer-api-key/import/progress', {}, { refetchInterval: 1000, gcTime: 0 });
  return data?.total ? <Progress aria-label="Keys read" value={(100 * data.done) / data.total} /> : null;
}

function KeyImport() {
  const [allowsShort, setAllowsShort] = useState(false);
  const isRunning = useIsMutating() > 0;
  const allowShortSecrets = allowsShort ? 'true' : 'false';
  return (
    <UploadForm
      description="CSV, TSV, XLSX or JSON, with a column secret or secretSha256, and any of name, rateLimitId, customerId and a key's other fields."
      accept=".csv,.tsv,.txt,.xlsx,.json"
      send={({ dryRun, init }) =>
        api.POST('/consumer-api-key/import', { ...init, params: { query: { dryRun, allowShortSecrets } } })
      }
    >
      <Switch
        label="Take secrets of 8 to 19 characters too"
        checked={allowsShort}
        onChange={(event) => setAllowsShort(event.currentTarget.checked)}
      />
      {isRunning && <ImportProgress />}
    </UploadForm>
  );
}

export const importKeys: Action = {
  label: 'Import keys',
  icon: FileUp,
  dialog: { title: 'Import keys', wide: true, content: <KeyImport /> },
};
