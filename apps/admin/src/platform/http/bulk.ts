import { Reflector } from '@nestjs/core';

/**
 * Marks a route whose work grows with its tenant or its file. If that is large, it runs on the heavy lane.
 * `whole-tenant` goes through everything that the tenant has, its keys too.
 */
export const Bulk = Reflector.createDecorator<'configuration' | 'whole-tenant'>();
