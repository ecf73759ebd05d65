import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { ROUTE_ARGS_METADATA } from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { Request } from 'express';
import { z } from 'zod';
import { parseInput } from './validation.js';

const NO_PARAMETERS = z.strictObject({});

function readsQuery(context: ExecutionContext): boolean {
  const declared = Reflect.getMetadata(ROUTE_ARGS_METADATA, context.getClass(), context.getHandler().name) as unknown;
  return Object.keys(declared ?? {}).some((argument) => argument.startsWith(`${RouteParamtypes.QUERY}:`));
}

/** A write that ignored `?dryRun=true` would do the very thing that its caller meant to avoid. */
export class StrayQueryGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { method, query } = context.switchToHttp().getRequest<Request>();
    if (method !== 'GET' && method !== 'HEAD' && !readsQuery(context)) parseInput(NO_PARAMETERS, query);
    return true;
  }
}
