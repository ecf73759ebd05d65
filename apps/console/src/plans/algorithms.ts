import type { Algorithm } from '#libs/policy';

export const ALGORITHM_TEXTS: Record<Algorithm, { label: string; hint: string }> = {
  'fixed-window': { label: 'Fixed window', hint: 'A quota that comes back all at once.' },
  'sliding-window': { label: 'Sliding window', hint: 'Never more than the limit in any one period.' },
  'token-bucket': { label: 'Token bucket', hint: 'A steady rate with room for bursts.' },
  'leaky-bucket': { label: 'Leaky bucket', hint: 'Holds calls back to smooth them out.' },
  concurrency: { label: 'Concurrency', hint: 'Limits the calls in flight.' },
};

export const MODE_TEXTS = {
  enforce: { label: 'Enforced', color: 'teal', hint: 'Refuses calls past the limit.' },
  shadow: { label: 'Shadow', color: 'yellow', hint: 'Reports, but refuses nothing.' },
  soft: { label: 'Soft', color: 'blue', hint: 'Lets callers go over, and counts the overage.' },
  prepaid: { label: 'Prepaid', color: 'grape', hint: "The customer's credits pay, past any limit." },
};
