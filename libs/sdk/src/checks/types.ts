/** Amounts by the names of their units, such as `{ tokens: 812 }`. */
export type Units = Record<string, number>;

/** Who is calling, and what the call is and costs. */
export interface CallDetails {
  /** An API key or a JWT. Default: the one in the request's headers or query. */
  key?: string;
  /** For a caller that you have signed in yourself. The token needs the scope `checks:by-name`. */
  customerId?: string;
  /** Likewise, with a `rateLimitId`. */
  subject?: string;
  rateLimitId?: string;
  operation?: string;
  /** In place of the endpoint's. 0 only looks. */
  cost?: number;
  /** Estimates, which the settlement corrects. */
  units?: Units;
}

export interface Check extends CallDetails {
  method?: string;
  /** With its query. */
  path?: string;
  headers?: Record<string, string | string[] | undefined>;
  address?: string;
  /** The fields that rules count by. */
  body?: Record<string, unknown>;
  /** The request has a body that is left out here. If a rule needs it, the check fails with a 428. */
  hasBody?: boolean;
  settle?: boolean | 'auto';
  /** A leaky bucket may queue the call. Hold it for the result's `waitMs`. */
  canWait?: boolean;
}

export interface Caller {
  consumerApiKeyId: string | null;
  customerId: string | null;
  issuerId: string | null;
  subject: string | null;
  rateLimitId: string | null;
}

/** What the gateway would have sent. An admitted call has only the headers. */
export interface ReadyResponse {
  status?: number;
  headers: Record<string, string>;
  body?: unknown;
}

export interface CheckResult {
  allowed: boolean;
  /** Why it is not allowed, such as `limited`, `out-of-credits` or `unknown-key`. */
  reason?: string;
  message?: string;
  limit?: number | null;
  period?: string | number | null;
  remaining?: number | null;
  resetTime?: string | null;
  retryAfter?: number | null;
  rule?: string | null;
  unit?: string;
  ticket?: string | null;
  waitMs?: number;
  /** Null without a valid key. */
  caller: Caller | null;
  response: ReadyResponse;
}

export interface Settlement {
  ticket: string;
  /** That of your answer, for rules with `refundOn`. */
  status?: number;
  units?: Units;
}
