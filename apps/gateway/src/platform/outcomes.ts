/** The status of each refusal that no limit causes. */
export const FAULT_STATUSES = {
  'missing-key': 401,
  'unknown-key': 401,
  'disabled-key': 401,
  'expired-key': 401,
  forbidden: 403,
  'ambiguous-path': 400,
  'bad-request': 400,
  'no-upstream': 404,
  'slow-body': 408,
  'large-body': 413,
  crowded: 503,
  unavailable: 503,
};
export type Fault = keyof typeof FAULT_STATUSES;
export type KeyFault = Extract<Fault, `${string}-key`>;
export type Outcome = 'admitted' | 'limited' | Fault;

/** Ends the reading of a request with a refusal. Its message is for the caller, and repeats nothing of the body. */
export class RequestFault extends Error {
  constructor(
    message: string,
    readonly outcome: Fault = 'bad-request',
  ) {
    super(message);
  }
}

export const OUTCOMES = ['admitted', 'limited', ...Object.keys(FAULT_STATUSES)] as Outcome[];
export const isKeyFault = (outcome: Outcome): outcome is KeyFault => outcome.endsWith('-key');

/** What became of a meter's figure. */
export const FIGURE_OUTCOMES = ['read', 'missing', 'invalid'] as const;
