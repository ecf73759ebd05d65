export const missingPlan = (rateLimitId: string) =>
  `names the plan "${rateLimitId}", which does not exist: create it first`;
export const missingCustomer = (customerId: string) =>
  `names the customer "${customerId}", which does not exist: create it first`;
