import { callGateway } from '#test/support';
import { ALLOWANCE } from './edits.js';

const sum = (items, read) => items.reduce((total, item) => total + read(item), 0);

/** What must hold of every answer, whatever has just failed. */
export const unbalanced = ({ balances = [] }) =>
  balances.filter(({ granted, used, expired, revoked, balance }) => granted !== used + expired + revoked + balance);

/** Once all is counted: one customer's credits beside the test's own list of grants, its bills, and what a gateway enforces. */
export async function* checkCredits({ tenant: { api }, gateways }, { customerId, grants, secret }, periods, tally) {
  const { periodId } = (await api.get(`/usage/billing?customerId=${customerId}`)).body.customers[0];
  const rows = periods.filter((row) => row.periodId.split('.')[0] === periodId.split('.')[0]);
  const { balances } = (await api.get(`/customer/${customerId}/credits`)).body;
  const { history } = (await api.get(`/customer/${customerId}/credits/history?limit=1000`)).body;
  const { limits } = (await callGateway(gateways[0], secret, '/.well-known/rate-limits')).body;
  const taken = grants.filter(({ statuses }) => statuses.some((status) => status < 400));
  if (taken.some(({ statuses }) => String(statuses) === '201,201')) yield 'was granted the same twice';
  for (const { unit, granted, used, balance } of balances) {
    const paid = sum(rows, (row) => row.paidFromCredits[unit] ?? 0);
    const billed = sum(rows, (row) => (unit === 'request' ? row.billable : (row.units[unit] ?? 0)));
    const expected = {
      granted: [granted, sum(taken, (grant) => (grant.unit === unit ? grant.amount : 0))],
      'used, by the bills': [used, paid],
      'left, by the history': [balance, history.findLast((entry) => entry.unit === unit).balance],
      'left, by a gateway': [
        balance,
        limits.find((one) => one.mode === 'prepaid' && (one.unit ?? 'request') === unit).credits,
      ],
    };
    for (const [name, [shown, right]] of Object.entries(expected))
      if (shown !== right) yield `has ${shown} ${unit} ${name}, not ${right}`;
    const isWhole = rows.every(({ notes }) => notes.length === 0);
    if (isWhole && (paid > billed || paid < billed - (unit === 'tokens' ? ALLOWANCE : 0)))
      yield `has paid ${paid} of ${billed} ${unit}`;
    tally.wallets++;
  }
  tally.grants += taken.length;
}
