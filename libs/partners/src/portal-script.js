// Runs in the consumer's browser, inside the portal's page. What it is told goes in as text, never as markup.

const SCOPES = { key: 'This key', customer: 'All your keys', upstream: 'All callers' };
const MOST_ROWS = 25;

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString(undefined, { maximumFractionDigits: 6 });
const time = (text) => new Date(text).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' });
const REASONS = JSON.parse(byId('sign-in').dataset.reasons);
let key = '';
/** The gateway's answer for this key: its limits, and what its endpoints cost. */
let terms;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** On a narrow screen each row is a list, in which a cell has its column's title beside it. */
function withCellTitles(made) {
  const titles = [...made.querySelectorAll('th')].map((cell) => cell.textContent);
  for (const cell of made.querySelectorAll('td')) cell.dataset.title = titles[cell.cellIndex];
  return made;
}

/** `columns` gives each title a function from a row to its cell. A column that is empty throughout is left out. */
function table(rows, columns, ifNone, most = MOST_ROWS) {
  if (rows.length === 0) return element('p', { className: 'dim' }, ifNone);
  const shown = Object.entries(columns).filter(([, cell]) => rows.some((row) => cell(row)));
  const head = element('tr', {}, ...shown.map(([title]) => element('th', { scope: 'col' }, title)));
  const toRow = (row) => element('tr', {}, ...shown.map(([, cell]) => element('td', {}, cell(row) || '')));
  const body = element('tbody', {}, ...rows.slice(0, most).map(toRow));
  const made = element('div', {}, withCellTitles(element('table', {}, element('thead', {}, head), body)));
  function showAll() {
    made.parentElement.focus({ preventScroll: true });
    made.replaceWith(table(rows, columns, ifNone, Infinity));
  }
  if (rows.length > most)
    made.append(element('p', {}, element('button', { onclick: showAll }, `Show all ${number(rows.length)} rows`)));
  return made;
}

function keyHeader() {
  const [kind, name] = byId('sign-in').dataset.source.split(':');
  if (name) return { [name]: key };
  return { authorization: kind === 'basic' ? `Basic ${btoa(`:${key}`)}` : `Bearer ${key}` };
}

async function get(route, query = {}) {
  const url = `${location.pathname.replace(/\/portal\/?$/, route)}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { headers: keyHeader(), credentials: 'omit' });
  if (response.ok) return response;
  const { message, retryAfter } = await response.json().catch(() => ({}));
  throw new Error(
    message ?? (retryAfter ? `Too many look-ups. Try again in ${retryAfter} s.` : `The answer was ${response.status}.`),
  );
}

const capacity = (limit) => (limit.algorithm === 'leaky-bucket' ? limit.burst + 1 : (limit.burst ?? limit.limit));
const used = (limit) => (limit.remaining > 0 ? Math.max(0, 1 - limit.remaining / capacity(limit)) : 1);
/** Without a prepaid rule's credits. */
const ownLeft = ({ remaining, credits = 0 }) => remaining - Math.max(0, credits);

function leftOf(limit) {
  const { remaining, overage, credits, mode, banned, unit = '' } = limit;
  if (limit.per) return '';
  if (banned) return element('span', { className: 'refused' }, 'None: banned for using it all up');
  const left = `${number(ownLeft(limit))} of ${number(capacity(limit))} ${unit}`.trim();
  if (mode === 'prepaid') {
    const balance = `${`${number(credits)} ${unit}`.trim()} in credits`;
    return element(
      'span',
      { className: remaining > 0 ? '' : 'refused' },
      limit.period ? `${left} included, and ${balance}` : balance,
    );
  }
  if (mode !== 'soft' || remaining > 0) return left;
  return `${overage ? `${number(overage)} over the ${number(capacity(limit))} ${unit}`.trim() + ' included' : left}. Calls still pass, as overage.`;
}

function quota() {
  const columns = {
    Limit: ({ rule, override }) =>
      override?.expiresAt
        ? `${rule} (changed until ${time(override.expiresAt)}, then ${number(override.planLimit)})`
        : rule,
    For: ({ endpoints, operations, pathPrefix }) => {
      const covered = [...(operations ?? []), ...(endpoints ?? [])];
      if (covered.length === 0) return pathPrefix && `${pathPrefix.replace(/\/$/, '')}/*`;
      return covered.slice(0, 3).join(', ') + (covered.length > 3 ? ', …' : '');
    },
    'Counted for': ({ scope, per, limit }) =>
      SCOPES[limit > 0 ? scope : 'customer'] + (per ? `, apart for each ${per.join(' and ')}` : ''),
    Left: leftOf,
    Used: (limit) =>
      !limit.per &&
      limit.mode !== 'prepaid' &&
      element('meter', {
        value: used(limit),
        low: 0.8,
        high: limit.mode === 'soft' ? 1 : 0.99,
        optimum: 0,
        ariaLabel: `Used of ${limit.rule}`,
      }),
    Resets: (limit) => ownLeft(limit) < capacity(limit) && limit.period && time(limit.resetTime),
  };
  const fullest = terms.limits.toSorted((a, b) => used(b) - used(a));
  return [
    table(fullest, columns, 'No limits apply.'),
    terms.truncated ? 'There are more limits than this page shows.' : '',
  ];
}

/** Where rows may be another key's, each says whose it is. */
const keyColumn =
  ({ asker }) =>
  (row) =>
    asker?.seesCustomer &&
    `${row.keyName ?? row.consumerApiKeyId ?? 'A token'}${row.consumerApiKeyId === asker.consumerApiKeyId ? ' (this key)' : ''}`;

async function usage() {
  const from = new Date(Date.now() - byId('range').value * 3_600_000).toISOString();
  const report = await (await get('/usage', { from, interval: 'total', groupBy: 'key,endpoint,operation' })).json();
  const mayShare = !report.asker?.seesCustomer && terms.limits.some(({ scope }) => scope === 'customer');
  const columns = {
    Key: keyColumn(report),
    Endpoint: ({ endpoint, operation }) => [endpoint, operation].filter(Boolean).join(' · ') || 'Other',
    Admitted: ({ admitted }) => number(admitted),
    'Counted as': ({ cost }) => number(cost),
    'Also used': ({ units }) =>
      Object.entries(units)
        .map(([unit, amount]) => `${number(amount)} ${unit}`)
        .join(', '),
    Refused: ({ refused }) => number(refused),
  };
  const { admitted, refused } = report.totals;
  const dearest = report.usage.sort((a, b) => Number(b.refused > 0) - Number(a.refused > 0) || b.cost - a.cost);
  const total = element(
    'p',
    {},
    `Since ${time(report.from)}: ${number(admitted)} admitted, ${number(refused)} refused. A 401 or a 403 is not counted here.`,
    mayShare ? ' These are the calls of one key. Your other keys may have spent a limit that they share.' : '',
  );
  return [total, table(dearest, columns, 'No call was counted in this time.')];
}

/** A call is refused while some is left, if it needs more than that. */
function overTheLimit({ rule, endpoint, operation, cost, status }) {
  if (status === 402) return 'out of credits';
  const { unit, algorithm } = terms.limits.find((limit) => limit.rule === rule) ?? {};
  const needed = unit ? terms.endpoints.find(({ route }) => route === endpoint)?.estimates?.[unit] : cost;
  if (!needed || operation || needed === 1 || algorithm === 'concurrency') return `over the limit "${rule}"`;
  return `this call needs ${number(needed)} ${unit ? `${unit} ` : ''}free under the limit "${rule}"`;
}

function resultOf(call) {
  const { outcome, status, reason } = call;
  if (outcome === 'admitted') return status ? String(status) : 'You left before the answer';
  return element(
    'span',
    { className: 'refused' },
    `${status}: ${reason ? (REASONS[reason] ?? reason) : overTheLimit(call)}`,
  );
}

async function calls() {
  const query = { limit: MOST_ROWS, ...(byId('only-refused').checked && { outcome: 'refused' }) };
  const report = await (await get('/calls', query)).json();
  const { apiCalls } = report;
  const columns = {
    Time: (call) => time(call.time),
    Key: keyColumn(report),
    Call: ({ method, path, operation }) => `${method} ${path}${operation ? ` · ${operation}` : ''}`,
    Result: resultOf,
    'Request id': ({ requestId }) => element('small', {}, requestId),
  };
  const sampled = apiCalls.some((call) => call.represents > 1)
    ? ' In busy seconds only a sample of calls is kept.'
    : '';
  return [
    table(apiCalls, columns, 'None.'),
    element('p', { className: 'dim' }, `Calls to unpublished endpoints are not listed.${sampled}`),
  ];
}

async function statement() {
  const page = new DOMParser().parseFromString(await (await get('/table')).text(), 'text/html');
  page.querySelectorAll('table').forEach(withCellTitles);
  return page.querySelectorAll('h2, h2 ~ *');
}

const REPORTS = { usage, calls, statement };
const newest = {};

/** Each report comes and fails alone. An answer that was overtaken is dropped. */
async function show(name) {
  byId(name).replaceChildren(element('p', { className: 'dim', role: 'status' }, 'Loading…'));
  const asked = (newest[name] = REPORTS[name]().catch((error) => [element('p', { role: 'alert' }, error.message)]));
  const content = await asked;
  if (newest[name] === asked) byId(name).replaceChildren(...content);
}

async function orSayWhy(faultId, work) {
  byId(faultId).textContent = '';
  await work().catch((error) => (byId(faultId).textContent = error.message));
}

async function signIn() {
  const typed = byId('key')
    .value.replace(/[\u200B\uFEFF]/g, '')
    .trim();
  const given = (key = typed.replace(/^(["'“‘])(.+)["'”’]$/, '$2').replace(/^(?:Authorization: *)?Bearer +/i, ''));
  byId('reports').hidden = true;
  if (!/^[\x21-\x7e]+$/.test(key)) throw new Error('A key has no spaces or accents. Paste it again.');
  const answer = await (await get('')).json();
  if (key !== given) return;
  terms = answer;
  byId('quota').replaceChildren(...quota());
  for (const name in REPORTS) show(name);
  byId('reports').hidden = false;
}

async function download(format) {
  const href = URL.createObjectURL(await (await get('/table', { format })).blob());
  element('a', { href, download: `limits.${format}` }).click();
  URL.revokeObjectURL(href);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  orSayWhy('fault', signIn);
});
byId('range').addEventListener('change', () => show('usage'));
byId('only-refused').addEventListener('change', () => show('calls'));
for (const button of document.querySelectorAll('[data-format]')) {
  button.addEventListener('click', () => orSayWhy('download-fault', () => download(button.dataset.format)));
}
// A browser may keep the page for its Back button, and so for the next person.
addEventListener('pagehide', () => {
  key = byId('key').value = '';
  byId('reports').hidden = true;
});
