import type { LISTS } from '../generated/operations.js';
import type { components, operations } from '../generated/schema.js';

/** The `operationId` of a route in the OpenAPI document, such as `Keys_create`. */
export type OperationId = keyof operations;
export type ListId = keyof typeof LISTS;
export type Schemas = components['schemas'];

type JsonOf<Message> = Message extends { content: { 'application/json': infer Json } } ? Json : never;
type Success<Responses> = Responses[keyof Responses & (200 | 201)];
type BodyOf<Operation> = Operation extends { requestBody?: infer Message }
  ? Message extends { content: { 'application/octet-stream': unknown } }
    ? Uint8Array | string
    : JsonOf<Message>
  : never;

export type Query<Id extends OperationId> = NonNullable<operations[Id]['parameters']['query']>;
export type Body<Id extends OperationId> = BodyOf<Required<operations[Id]>>;
export type Answer<Id extends OperationId> = JsonOf<Success<operations[Id]['responses']>>;
export type Item<Id extends ListId> = Answer<Id> extends Record<(typeof LISTS)[Id], (infer Each)[]> ? Each : never;

/** `path` has the values of the route's parameters, in their order. */
export interface Request<Id extends OperationId> {
  path?: string[];
  query?: Query<Id>;
  body?: Body<Id>;
}
