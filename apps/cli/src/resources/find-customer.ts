import { idSchema } from '#libs/policy';
import type { AdminApi } from '../remote/admin-api.js';
import { CommandError, ExitCode } from '../terminal/failure.js';

/** Text that cannot be an id, such as `Acme Ltd`, may be one customer's whole name. */
export async function customerIdOf(api: AdminApi, given: string): Promise<string> {
  if (idSchema.safeParse(given).success) return given;
  const { items } = await api.list('Customers_list', { query: { q: given.slice(0, 200) } }, 100);
  const ids = items.filter(({ name }) => name === given).map(({ customerId }) => customerId);
  if (ids.length > 1)
    throw new CommandError('Several customers have that name. Give the id of one:', ExitCode.failed, ids);
  return ids[0] ?? given;
}
