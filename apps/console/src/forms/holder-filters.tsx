import type { Holder } from '../api/types.js';
import { FILTER_WIDTH, useFilter } from '../ui/filters.js';
import { CustomerSelect, KeySelect, PlanSelect } from './resource-selects.js';

const FILTERS = {
  rateLimitId: { Select: PlanSelect, label: 'Plan', placeholder: 'All plans' },
  customerId: { Select: CustomerSelect, label: 'Customer', placeholder: 'All customers' },
  consumerApiKeyId: { Select: KeySelect, label: 'Key', placeholder: 'All keys' },
};

export function HolderFilter({ by }: { by: keyof typeof FILTERS }) {
  const [value, setValue] = useFilter(by);
  const { Select, label, placeholder } = FILTERS[by];
  return <Select aria-label={label} placeholder={placeholder} value={value} onChange={setValue} {...FILTER_WIDTH} />;
}

export function useHolderFilters(): Holder {
  const [rateLimitId] = useFilter('rateLimitId');
  const [customerId] = useFilter('customerId');
  const [consumerApiKeyId] = useFilter('consumerApiKeyId');
  return { rateLimitId, customerId, consumerApiKeyId };
}
