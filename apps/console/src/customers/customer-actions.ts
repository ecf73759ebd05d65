import { CirclePause, CirclePlay } from 'lucide-react';
import { api, byId } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { confirmed } from '../forms/dialog-form.js';

export function customerActions({ customerId, name, enabled }: Schemas['Customer']) {
  const verb = enabled ? 'Disable' : 'Enable';
  return [
    confirmed({
      label: `${verb} customer`,
      icon: enabled ? CirclePause : CirclePlay,
      destructive: enabled,
      question: `${verb} ${name || customerId}?`,
      consequence: enabled ? 'All its keys get a 401 until you enable it again.' : 'Its keys will work again.',
      run: () => api.PATCH('/customer/{id}', { ...byId(customerId), body: { enabled: !enabled } }),
      done: `Customer ${verb.toLowerCase()}d.`,
    }),
    confirmed({
      label: 'Delete customer',
      question: `Delete ${name || customerId}?`,
      consequence: 'This cannot be undone. Its keys must be revoked or moved first.',
      run: () => api.DELETE('/customer/{id}', byId(customerId)),
      done: 'Customer deleted.',
      goTo: '/customers',
    }),
  ];
}
