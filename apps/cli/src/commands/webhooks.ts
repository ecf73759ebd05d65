import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { type AdminApi, remoteAction, type RemoteOptions } from '../remote/admin-api.js';
import { WEBHOOKS } from '../resources/definitions.js';
import { pathOf } from '../resources/resource.js';
import { CommandError, ExitCode } from '../terminal/failure.js';
import { wholeNumber } from '../terminal/option-values.js';
import { note, print, printJson } from '../terminal/output.js';
import { type Columns, printTable } from '../terminal/table.js';

const PATIENCE_MS = 30_000;
const LOOK_EVERY_MS = 250;
const COLUMNS: Columns = {
  ...{ DELIVERY: 'deliveryId', TIME: 'createdAt', STATE: 'state', ATTEMPTS: 'attempts', 'LAST ERROR': 'lastError' },
  TEXT: ({ body }) => (body as { text: string }).text,
};

/** Queues a delivery, and says how its next attempt went. */
async function sendAndWait(
  api: AdminApi,
  id: 'Webhooks_test' | 'Webhooks_resend',
  path: string[],
  { json }: RemoteOptions,
): Promise<void> {
  const queued = await api.json(id, { path });
  let delivery = queued;
  for (const giveUpAt = Date.now() + PATIENCE_MS; delivery.attempts === queued.attempts; await sleep(LOOK_EVERY_MS)) {
    if (Date.now() > giveUpAt)
      throw new CommandError('It is queued, and still waits behind other deliveries.', ExitCode.failed);
    const { deliveries } = await api.json('Webhooks_listDeliveries', {
      path,
      query: { q: queued.deliveryId },
    });
    delivery = deliveries[0] ?? delivery;
  }
  if (json) printJson(delivery);
  const later = delivery.state === 'pending' ? ' It will be tried again.' : '';
  if (delivery.lastError) throw new CommandError(`Not delivered. ${delivery.lastError}${later}`, ExitCode.failed);
  if (!json) print(`Delivered. It answered ${delivery.lastStatus as number}.`);
}

export function addDeliveryCommands(webhooks: Command): void {
  remoteAction(webhooks.command('test <id>').description('send it a test event'), async (api, options, id) =>
    sendAndWait(api, 'Webhooks_test', await pathOf(api, WEBHOOKS, id), options),
  );
  remoteAction(
    webhooks.command('resend <id> <delivery>').description('send one of its deliveries again'),
    async (api, options, id, delivery) =>
      sendAndWait(api, 'Webhooks_resend', [...(await pathOf(api, WEBHOOKS, id)), delivery], options),
  );
  const list = webhooks
    .command('deliveries <id>')
    .description('list its deliveries, newest first')
    .addOption(new Option('--state <state>', 'only those in this state').choices(['pending', 'delivered', 'failed']))
    .option('--search <text>', 'only those with this text')
    .option('-n, --limit <count>', 'at most this many', wholeNumber(1), 20);
  remoteAction<{ state?: string; search?: string; limit: number }>(
    list,
    async (api, { state, search, limit, json }, id) => {
      const { items } = await api.list(
        'Webhooks_listDeliveries',
        { path: await pathOf(api, WEBHOOKS, id), query: { state, q: search } },
        limit,
      );
      if (json) printJson({ deliveries: items });
      else if (items.length > 0) printTable(items, COLUMNS);
      else note('No deliveries.');
    },
  );
}
