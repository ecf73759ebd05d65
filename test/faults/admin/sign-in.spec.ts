import { beforeAll, expect, test } from '@jest/globals';
import { adminClient, createTenant, scratchFolder, runWeir, spawnWeir, startStack, until } from '#test/support';
import { dumpPostgres } from '../../stores/admin/helpers.js';
import { startStaffProvider } from '../../support/staff-provider.js';

const people = {};
let stack,
  provider,
  addresses = 0;

beforeAll(async () => {
  provider = await startStaffProvider(people);
  stack = await startStack({ gateways: 0, env: { ...provider.env, WEIR_TRUSTED_PROXIES: '127.0.0.1' } });
});

function newPerson(claims = {}) {
  const account = crypto.randomUUID();
  people[account] = { email: `${account}@example.com`, email_verified: true, name: 'Someone', ...claims };
  return { account, ...people[account] };
}

/** Each from an address of its own, which is not throttled yet. */
const post = (path, body, api = stack.api, address = `10.0.0.${++addresses}`) =>
  api.as({ token: 'none' }).call('POST', path, body, { 'x-forwarded-for': address });

async function begin({ account }, tamper = (url) => url) {
  const { url, flow } = (await post('/sign-in/start', {})).body;
  return { flow, answer: (await provider.visit(tamper(url), account)).search };
}
const finish = (body, api) => post('/sign-in/finish', body, api);
const refusalOf = async (answering) => {
  const { status, body } = await answering;
  return `${status} ${body.message}`;
};
const signIn = async (person) => stack.api.as({ token: (await finish(await begin(person))).body.secret });
async function newMember(fields = {}, person = newPerson()) {
  const tenant = await createTenant(stack, { upstream: null });
  const member = await tenant.api.create('member', { email: person.email, role: 'admin', ...fields });
  return { ...tenant, person, member, path: `/member/${member.memberId}` };
}

test('a member signs in for 12 hours at most, and the audit log names them as no token can be named', async () => {
  const person = newPerson({ email: 'Dana@Example.com' });
  const { api, tenantId } = await newMember({ email: 'DANA@example.com' }, person);
  // Another process finishes what this one has started.
  const other = await stack.addAdmin({ WEIR_ADMIN_PORT: '' });
  const { body: session } = await finish(await begin(person), adminClient(other.url));
  expect(session).toMatchObject({ person: 'dana@example.com', tenants: [tenantId], returnTo: '/console/' });
  expect(Date.parse(session.expiresAt)).toBeLessThanOrEqual(Date.now() + 12 * 3_600_000);

  const own = stack.api.as({ token: session.secret });
  const { secret } = await own.create('admin-token', { name: 'dana@example.com', role: 'admin' });
  await stack.api.as({ token: secret }).create('customer', { customerId: 'a' });
  const actorsOf = async (query) =>
    (await api.get(`/audit-log?${query}`)).body.auditEntries.map(({ actor }) => actor.person);
  expect(await actorsOf('')).toEqual([undefined, 'dana@example.com', undefined, undefined]);
  expect([await actorsOf('actor=dana@example.com'), await actorsOf('actor=root')]).toEqual([
    ['dana@example.com'],
    [undefined, undefined],
  ]);
  expect((await own.get('/status')).status).toBe(403);
  expect((await dumpPostgres(stack.database)) + stack.admin.lines + other.lines).not.toMatch(
    new RegExp(`${session.secret}|client-secret`),
  );

  await stack.database.query(`UPDATE "Session" SET "expiresAt" = now() - interval '1 day' WHERE subject = $1`, [
    person.account,
  ]);
  expect((await own.get('/whoami')).status).toBe(401);
});

test('a wrong state or nonce, a stolen or replayed code and a forged flow are refused', async () => {
  const { person } = await newMember();
  const [mine, theirs] = [await begin(person), await begin(person)];
  const stateOf = ({ answer }) => new URLSearchParams(answer).get('state');
  const withOtherNonce = await begin(person, (url) => url.replace(/nonce=[^&]+/, 'nonce=other'));
  const used = await begin(person);
  const twice = await Promise.all([finish(used), finish(used)]);
  expect(twice.filter(({ status }) => status === 200).length).toBeLessThanOrEqual(1);
  const done = await begin(person);
  expect((await finish(done)).status).toBe(200);
  expect([
    await refusalOf(finish({ flow: mine.flow, answer: theirs.answer })),
    await refusalOf(finish({ flow: mine.flow, answer: theirs.answer.replace(stateOf(theirs), stateOf(mine)) })),
    await refusalOf(finish(withOtherNonce)),
    await refusalOf(finish(done)),
    await refusalOf(finish({ ...mine, flow: mine.flow.slice(1) })),
    await refusalOf(finish(await begin({ account: 'gives-up' }))),
  ]).toEqual(
    [/state of another/, /invalid_grant/, /"nonce"/, /used already/, /not started here/, /access_denied/].map((cause) =>
      expect.stringMatching(new RegExp(`^400 .*${cause.source}`)),
    ),
  );
});

test('only a verified email or a group makes a member', async () => {
  const { api } = await newMember({ email: 'kim@example.com' });
  await api.create('member', { group: 'support', role: 'viewer' });
  const outcomeOf = async (claims) =>
    refusalOf(finish(await begin(newPerson({ email: 'kim@example.com', ...claims }))));
  expect(await outcomeOf({ email_verified: false, groups: ['support'] })).toMatch(/^403 Your email is not verified/);
  expect(await outcomeOf({ email_verified: undefined })).toMatch(/^403 .* is no member.*no verified email.*no groups/);
  expect(await outcomeOf({ email: '\u212Aim@example.com', groups: ['Support'] })).toMatch(/^403 .* is no member/);
  const unvouched = newPerson({ email: 'kim@example.com', email_verified: undefined, groups: ['support'] });
  expect((await (await signIn(unvouched)).get('/whoami')).body).toMatchObject({
    role: 'viewer',
    person: unvouched.account,
  });
});

test('a return address must lie in the console', async () => {
  const outside = [
    'https://evil.test/console/',
    '//evil.test/console/',
    '/\\evil.test/console/',
    '/console/../docs',
    '/consoles',
    '/console//evil.test',
    'javascript:1',
    '/console/%2e%2e/docs',
  ];
  for (const returnTo of outside)
    expect(await refusalOf(post('/sign-in/start', { returnTo }))).toMatch(/^400 returnTo must be/);
  const destinationOf = async (state) =>
    (
      await fetch(`${stack.admin.url}/sign-in/callback?${new URLSearchParams({ state })}`, { redirect: 'manual' })
    ).headers.get('location');
  expect([await destinationOf('a.5000'), await destinationOf('a.5000@evil.test')]).toEqual([
    'http://127.0.0.1:5000/?state=a.5000',
    '/console/#state=a.5000%40evil.test',
  ]);
});

test("memberships add up within a tenant, and one tenant's admin gives nothing in another", async () => {
  const person = newPerson({ groups: ['readers'] });
  const [home, away, closed] = [
    await newMember({ scopes: ['customers:write'] }, person),
    await newMember(),
    await newMember(),
  ];
  await home.api.create('member', { group: 'readers', role: 'viewer' });
  const [own, awayAdmin] = [await signIn(person), await signIn(away.person)];
  const statusesAt = async (api) => [
    (await api.get('/rate-limit')).status,
    (await api.post('/customer/create', { customerId: 'a' })).status,
    (await api.post('/consumer-api-key/create', {})).status,
  ];
  expect(await statusesAt(own)).toEqual([200, 201, 403]);

  await awayAdmin.create('member', { email: person.email, role: 'viewer' });
  expect(await refusalOf(own.post('/customer/create', { customerId: 'b' }))).toMatch(
    /^400 You are a member of .*X-Tenant/,
  );
  expect((await own.get('/whoami')).body.tenants.sort()).toEqual([home.tenantId, away.tenantId].sort());
  expect(await statusesAt(own.as({ tenant: away.tenantId }))).toEqual([200, 403, 403]);
  for (const tenant of [closed.tenantId, 'default', 'no-such-tenant'])
    expect((await awayAdmin.as({ tenant }).post('/member/create', { email: person.email, role: 'admin' })).status).toBe(
      403,
    );
  expect(
    (await awayAdmin.post('/member/create', { email: 'a@example.com', role: 'admin', tenantId: closed.tenantId }))
      .status,
  ).toBe(400);
  expect((await awayAdmin.post('/member/create', { email: 'a@example.com', role: 'root' })).status).toBe(400);
  expect((await awayAdmin.patch(closed.path, { email: person.email })).status).toBe(404);
});

test('a member with scopes can neither make nor become a stronger one', async () => {
  const { person, path } = await newMember({ scopes: ['members:write'] });
  const own = await signIn(person);
  expect((await own.patch(path, { scopes: null })).status).toBe(403);
  expect((await own.post('/member/create', { group: 'all', role: 'viewer' })).status).toBe(403);
  expect((await own.post('/member/create', { group: 'all', role: 'admin', scopes: ['members:write'] })).status).toBe(
    201,
  );
});

test('a session follows its membership at once, and ends for good with it or at sign-out', async () => {
  const { api, person, path } = await newMember();
  const [first, second] = [await signIn(person), await signIn(person)];
  await first.post('/sign-out');
  await api.patch(path, { role: 'viewer' });
  expect([(await first.get('/whoami')).status, (await second.get('/whoami')).body.role]).toEqual([401, 'viewer']);
  await api.delete(path);
  const [{ auditEntryId }] = (await api.get('/audit-log')).body.auditEntries;
  expect((await api.post(`/audit-log/${auditEntryId}/undo`)).status).toBe(200);
  expect([(await second.get('/whoami')).status, (await (await signIn(person)).get('/whoami')).status]).toEqual([
    401, 200,
  ]);
});

test('tokens and sessions work while the provider is down, and an admin process starts', async () => {
  const { api, person } = await newMember();
  const [own, underWay] = [await signIn(person), await begin(person)];
  provider.isDown = true;
  try {
    const fresh = adminClient((await stack.addAdmin({ WEIR_ADMIN_PORT: '' })).url);
    for (const attempt of [post('/sign-in/start', {}, fresh), finish(underWay)])
      expect(await refusalOf(attempt)).toMatch(/^503 .*Tokens still work/);
    expect([(await own.get('/whoami')).status, (await api.get('/whoami')).status]).toEqual([200, 200]);
    expect((await fresh.get('/status')).body.fallbacks.map(({ kind }) => kind)).toContain('sign-in');
    provider.isDown = false;
    await until(async () => (await post('/sign-in/start', {}, fresh)).status === 200);
  } finally {
    provider.isDown = false;
  }
});

test('a wrong setting is named in the status', async () => {
  const { person } = await newMember();
  async function causeWith(env, use = () => {}) {
    const admin = await stack.addAdmin({ WEIR_ADMIN_PORT: '', ...env });
    await use(adminClient(admin.url));
    const { cause } = await until(async () =>
      (await adminClient(admin.url).get('/status')).body.fallbacks.find(({ kind }) => kind === 'sign-in'),
    );
    await admin.stop();
    return cause;
  }
  expect(await causeWith({ WEIR_OIDC_ISSUER: `${provider.url}/realm` })).toContain(
    '/realm/.well-known/openid-configuration answered 404',
  );
  expect(await causeWith({ WEIR_OIDC_ISSUER: provider.url.replace('127.0.0.1', 'localhost') })).toContain(
    `it calls itself ${provider.url}`,
  );
  expect(
    await causeWith({ WEIR_OIDC_CLIENT_SECRET: 'wrong' }, async (api) => finish(await begin(person), api)),
  ).toContain('WEIR_OIDC_CLIENT_SECRET');
});

test('failed sign-ins are throttled by address, and good ones are not', async () => {
  const { person } = await newMember();
  const from = async (body) => (await post('/sign-in/finish', body, stack.api, '10.1.0.1')).status;
  for (let count = 0; count < 19; count++) await from({ flow: 'x', answer: 'x' });
  const [good, bad] = [() => begin(person).then(from), () => from({ flow: 'x', answer: 'x' })];
  expect([await good(), await good(), await bad(), await bad()]).toEqual([200, 200, 400, 429]);
});

test('weir login signs the commands in, until weir logout', async () => {
  const { person, tenantId } = await newMember();
  const env = { XDG_CONFIG_HOME: scratchFolder('config'), WEIR_DATA_DIR: scratchFolder('data') };
  const login = spawnWeir(['login', '--url', stack.admin.url], env);
  const back = await provider.visit(await login.waitForLine(/^http/), person.account);
  expect(await (await fetch(back)).text()).toContain('go back to the terminal');
  await login.exited;
  expect(login.lines.join('\n')).toContain(`Commands act on the tenant ${tenantId}`);

  await runWeir(['members', 'create', '--group', 'ops', '--role', 'viewer'], env);
  await runWeir(['members', 'delete', 'ops'], env);
  expect((await runWeir(['audit'], env)).stdout).toContain(`${person.email} (127.0.0.1)  delete member`);
  expect((await runWeir(['whoami', '--url', provider.url], env)).stderr).toContain('Give a token');
  await runWeir(['logout'], env);
  expect(await stack.database.query('SELECT FROM "Session" WHERE subject = $1', [person.account])).toEqual([]);
  expect((await runWeir(['whoami'], env)).stderr).toContain('No `weir up` is running');
});
