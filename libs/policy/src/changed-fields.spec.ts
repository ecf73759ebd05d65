import { expect, test } from '@jest/globals';
import { changedFields } from './changed-fields.js';

test("an edit to a plan's only rule is shown once, without timestamps", () => {
  const plan = (limit) => ({ limit, rules: [{ limit }], lastUpdated: String(limit) });
  expect(changedFields({ before: plan(1), after: plan(2) })).toEqual([
    { path: 'rules[default].limit', before: 1, after: 2 },
  ]);
});

test('removing the first endpoint does not show the others as changed', () => {
  const endpoints = [{ route: '/a' }, { route: '/b', cost: 2 }];
  expect(changedFields({ before: { endpoints }, after: { endpoints: endpoints.slice(1) } })).toEqual([
    { path: 'endpoints[/a]', before: 'declared' },
  ]);
});

test('turning every limit header off is shown as a change', () => {
  expect(changedFields({ before: { settings: {} }, after: { settings: { headers: [] } } })).toEqual([
    { path: 'settings.headers', after: [] },
  ]);
});
