/** One line of `WEIR_ACCESS_LOG`. What does not apply is left out. */
export interface AccessLine {
  /** When it was decided, by Redis's clock. */
  time: string;
  requestId: string;
  traceId?: string;
  tenantId: string;
  address?: string;
  consumerApiKeyId?: string;
  issuerId?: string;
  subject?: string;
  customerId?: string;
  /** The plan that counts for the key alone. */
  rateLimitId?: string;
  customerRateLimitId?: string;
  exempt?: true;
  method: string;
  path: string;
  operation?: string;
  status: number;
  outcome: string;
  /** Why its key could not be used. */
  reason?: string;
  rule?: string;
  hasTicket?: true;
  cost?: number;
  units?: Record<string, number>;
  /** A hash of the value of each source by which a rule counted it. */
  values?: Record<string, string>;
  durationMs: number;
}
