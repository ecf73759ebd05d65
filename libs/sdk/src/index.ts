export { WeirAdmin } from './admin/weir-admin.js';
export type { AdminOptions, CallOptions } from './admin/transport.js';
export type { Pages } from './admin/pages.js';
export type { Answer, Body, Item, ListId, OperationId, Query, Request, Schemas } from './admin/types.js';
export { type ChecksOptions, WeirChecks } from './checks/weir-checks.js';
export type { Caller, Check, CheckResult, ReadyResponse, Settlement } from './checks/types.js';
export type { WeirCall } from './middleware/weir-call.js';
export { reasonOf, WeirError } from './weir-error.js';
