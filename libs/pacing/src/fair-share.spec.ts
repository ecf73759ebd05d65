import { expect, test } from '@jest/globals';
import { FairShare, QueueIsFull } from './fair-share.js';

test('owners take turns, a failed job frees its place, and a full queue refuses', async () => {
  const share = new FairShare({ places: 1, perOwner: 1, waitingPerOwner: 3 });
  const order = [];
  const take = (owner) =>
    share.take(owner, async () => {
      if (order.push(owner) === 1) throw new Error('failed');
    });
  const outcomes = await Promise.allSettled(['loud', 'loud', 'loud', 'loud', 'loud', 'quiet'].map(take));
  expect(order).toEqual(['loud', 'quiet', 'loud', 'loud', 'loud']);
  expect(outcomes[4].reason).toBeInstanceOf(QueueIsFull);
});
