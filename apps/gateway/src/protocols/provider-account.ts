// What a provider tells of the account behind the upstream's key is not for consumers.

export const ACCOUNT_HEADER =
  /^(?:set-cookie$|www-authenticate$|x-ratelimit-|(?:openai|anthropic)-(?:organization|project|workspace|ratelimit|priority|fast)|x-litellm-key-)/;

/** With these a request could name another key or account, change its method, or cut the usage out of its answer. */
export const BARRED_REQUEST_HEADER =
  /^(?:authorization|(?:x-|x-goog-)?api-key|openai-(?:organization|project)|anthropic-workspace-id|x-goog-(?:user-project|fieldmask)|x-(?:http-)?method(?:-override)?|accept-encoding)$/;

const ACCOUNT_CODE =
  /^(?:insufficient_quota|billing_|invalid_api_key|account_|access_terminated|authentication_error|API_KEY_)/;
const ACCOUNT_MESSAGE = /^(?:Your credit balance|You have reached your specified|API key (?:not valid|expired))/;
const RATE_CODE = /^(?:rate_limit|RESOURCE_EXHAUSTED)/;
const ACCOUNT_ID = /\b(org-|proj_)[A-Za-z0-9]{16,}/g;

export const ACCOUNT_REFUSED =
  "The provider refused this service's own account. It is no fault of your request or your key: tell whoever runs the service.";
export const PROVIDER_BUSY = 'The provider is taking no more calls from this service just now. Try again shortly.';

export interface ProviderError {
  message?: unknown;
  code?: unknown;
  type?: unknown;
  status?: unknown;
  details?: unknown;
}

/** The error that an answer or an event holds, in any provider's shape. */
export function errorIn(document: unknown): ProviderError | undefined {
  const top = Object(Array.isArray(document) ? document[0] : document) as ProviderError & {
    error?: unknown;
    response?: { error?: unknown };
  };
  const error = top.error ?? top.response?.error ?? (top.type === 'error' ? top : undefined);
  return typeof error === 'object' && error !== null ? error : undefined;
}

/** What consumers are told in place of an error. Undefined for one that is about their own request. */
export function replacementFor(status: number, { message, code, type, status: word, details }: ProviderError = {}) {
  const reasons = Array.isArray(details)
    ? details.map((detail) => (Object(detail) as { reason?: unknown }).reason)
    : [];
  const codes = [code, type, word, ...reasons].filter((each) => typeof each === 'string');
  const isOfAccount =
    codes.some((each) => ACCOUNT_CODE.test(each)) || (typeof message === 'string' && ACCOUNT_MESSAGE.test(message));
  if (isOfAccount || (status >= 401 && status <= 403)) return ACCOUNT_REFUSED;
  return status === 429 || codes.some((each) => RATE_CODE.test(each)) ? PROVIDER_BUSY : undefined;
}

export const withoutAccountIds = (text: string) => text.replace(ACCOUNT_ID, '$1hidden');
