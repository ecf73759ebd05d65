// Runs in the consumer's browser, inside the portal's page. What it is told goes in as text, never as markup.

const SCOPES = { key: 'This key', customer: 'All your keys', upstream: 'All callers' };
const REASONS = { 'disabled-key': 'the key was disabled', 'expired-key': 'the key had expired' };
const MOST_ROWS = 25;

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString();
const time = (text) => new Date(text).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'long' });
let key = '';

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** `columns` gives each title a function from a row to its cell. A column that is empty throughout is left out. */
function table(rows, columns, ifNone) {
  if (rows.length === 0) return element('p', { className: 'dim' }, ifNone);
  const shown = Object.entries(columns).filter(([, cell]) => rows.some((row) => cell(row)));
  const head = element('tr', {}, ...shown.map(([title]) => element('th', { scope: 'col' }, title)));
  const body = rows.map((row) => element('tr', {}, ...shown.map(([, cell]) => element('td', {}, cell(row) || ''))));
  return element('table', {}, element('thead', {}, head), element('tbody', {}, ...body));
}

function keyHeader() {
  const [kind, name] = byId('sign-in').dataset.source.split(':');
  if (name) return { [name]: key };
  return { authorization: kind === 'basic' ? `Basic ${btoa(`:${key}`)}` : `Bearer ${key}` };
}

async function get(route, query = {}) {
  const url = `${location.pathname.replace(/\/portal$/, route)}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { headers: keyHeader(), credentials: 'omit' });
  if (response.ok) return response;
  const { message, retryAfter } = await response.json().catch(() => ({}));
  throw new Error(
    message ?? (retryAfter ? `Too many look-ups. Try again in ${retryAfter} s.` : `The answer was ${response.status}.`),
  );
}

async function quota() {
  const { limits } = await (await get('')).json();
  const capacity = (limit) => (limit.algorithm === 'leaky-bucket' ? limit.burst + 1 : (limit.burst ?? limit.limit));
  const used = (limit) => 1 - limit.remaining / capacity(limit);
  const columns = {
    Limit: ({ rule }) => rule,
    For: ({ endpoints }) =>
      endpoints
        ?.slice(0, 3)
        .join(', ')
        .concat(endpoints.length > 3 ? ', …' : ''),
    'Counted for': ({ scope, per }) => SCOPES[scope] + (per ? `, apart for each ${per.join(' and ')}` : ''),
    Left: (limit) => (limit.per ? '' : `${number(limit.remaining)} of ${number(capacity(limit))} ${limit.unit ?? ''}`),
    Used: (limit) =>
      !limit.per &&
      element('meter', { value: used(limit), low: 0.8, high: 0.99, optimum: 0, ariaLabel: `Used of ${limit.rule}` }),
    Resets: (limit) => used(limit) > 0 && limit.period && time(limit.resetTime),
  };
  const fullest = limits.sort((a, b) => used(b) - used(a)).slice(0, MOST_ROWS);
  return [
    table(fullest, columns, 'No limits apply.'),
    limits.length > MOST_ROWS ? `These are the ${MOST_ROWS} fullest.` : '',
  ];
}

async function usage() {
  const from = new Date(Date.now() - byId('range').value * 3_600_000).toISOString();
  const report = await (await get('/usage', { from, interval: 'total', groupBy: 'key,endpoint' })).json();
  const hasManyKeys = new Set(report.usage.map((row) => row.consumerApiKeyId)).size > 1;
  const columns = {
    Key: (row) => hasManyKeys && (row.keyName ?? row.consumerApiKeyId),
    Endpoint: ({ endpoint }) => endpoint ?? 'Other',
    Admitted: ({ admitted }) => number(admitted),
    'Counted as': ({ cost }) => number(cost),
    'Also used': ({ units }) =>
      Object.entries(units)
        .map(([unit, amount]) => `${number(amount)} ${unit}`)
        .join(', '),
    Refused: ({ refused }) => number(refused),
  };
  const { admitted, refused } = report.totals;
  const dearest = report.usage.sort((a, b) => b.cost - a.cost).slice(0, MOST_ROWS);
  const total = element(
    'p',
    {},
    `Since ${time(report.from)}: ${number(admitted)} admitted, ${number(refused)} refused.`,
    hasManyKeys ? '' : ' These are the calls of one key. Your other keys may have spent a limit that they share.',
  );
  return [total, table(dearest, columns, 'No calls in this time.')];
}

function resultOf({ outcome, status, rule, reason }) {
  if (outcome === 'admitted') return status ? String(status) : 'You left before the answer';
  return element('span', { className: 'refused' }, `${status}: ${REASONS[reason] ?? `over the limit "${rule}"`}`);
}

async function calls() {
  const query = { limit: MOST_ROWS, ...(byId('only-refused').checked && { outcome: 'refused' }) };
  const { apiCalls } = await (await get('/calls', query)).json();
  const hasManyKeys = new Set(apiCalls.map((call) => call.consumerApiKeyId)).size > 1;
  const columns = {
    Time: (call) => time(call.time),
    Key: (call) => hasManyKeys && (call.keyName ?? call.consumerApiKeyId),
    Call: ({ method, path }) => `${method} ${path}`,
    Result: resultOf,
    'Request id': ({ requestId }) => element('small', {}, requestId),
  };
  const isSample = apiCalls.some((call) => call.represents > 1);
  return [table(apiCalls, columns, 'None.'), isSample ? 'In busy seconds only a sample of calls is kept.' : ''];
}

async function statement() {
  const page = new DOMParser().parseFromString(await (await get('/table')).text(), 'text/html');
  return page.querySelectorAll('h2, h2 ~ *');
}

const PARTS = { quota, usage, calls, statement };
const newest = {};

/** Each part fails alone: the quota is there even when reports are not. An answer that was overtaken is dropped. */
async function show(name) {
  const asked = (newest[name] = PARTS[name]().catch((error) => [element('p', { role: 'alert' }, error.message)]));
  const content = await asked;
  if (newest[name] === asked) byId(name).replaceChildren(...content);
}

async function orSayWhy(work) {
  byId('fault').textContent = '';
  await work().catch((error) => (byId('fault').textContent = error.message));
}

async function signIn() {
  key = byId('key')
    .value.trim()
    .replace(/^Bearer +/i, '');
  byId('reports').hidden = true;
  if (!/^[\x21-\x7e]+$/.test(key)) throw new Error('A key has no spaces or accents. Paste it again.');
  await get('');
  await Promise.all(Object.keys(PARTS).map(show));
  byId('reports').hidden = false;
}

async function download(format) {
  const href = URL.createObjectURL(await (await get('/table', { format })).blob());
  element('a', { href, download: `limits.${format}` }).click();
  URL.revokeObjectURL(href);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  orSayWhy(signIn);
});
byId('range').addEventListener('change', () => show('usage'));
byId('only-refused').addEventListener('change', () => show('calls'));
for (const button of document.querySelectorAll('[data-format]')) {
  button.addEventListener('click', () => orSayWhy(() => download(button.dataset.format)));
}
