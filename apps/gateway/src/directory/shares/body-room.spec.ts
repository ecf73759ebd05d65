import { expect, test } from '@jest/globals';
import { BodyRoom } from './body-room.js';

test('a caller that has its share waits, and leaves room for other callers and tenants', () => {
  const [room, granted] = [new BodyRoom(100), []];
  const claim = (tenantId, holder, bytes) => {
    const space = { tenantId, holder, bytes: 0 };
    return Object.assign(space, { withdraw: room.claim(space, bytes, () => granted.push(holder)) });
  };
  const greedy = [1, 2, 3, 4].map(() => claim('a', 'greedy', 100));
  claim('a', 'sibling', 100);
  claim('b', 'stranger', 100);
  expect([granted.splice(0), room.size]).toEqual([['greedy', 'greedy', 'sibling', 'stranger'], 400]);
  greedy[2].withdraw();
  for (const space of greedy.slice(0, 3)) room.release(space);
  expect([granted, greedy.map(({ bytes }) => bytes), room.size]).toEqual([['greedy'], [0, 0, 0, 100], 300]);
});
