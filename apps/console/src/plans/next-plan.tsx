import type { Schemas } from '../api/types.js';
import { ResourceLink } from '../ui/cells.js';
import { Time } from '../ui/time.js';

export function NextPlan({ rateLimitId, at }: NonNullable<Schemas['Customer']['nextPlan']>) {
  return (
    <>
      <ResourceLink to="plans" id={rateLimitId} none="None" />, <Time value={at} />
    </>
  );
}
