import { Controller, Get } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { CatalogWriter } from '#libs/catalog';
import { Operation } from '../http/operation.js';
import { type Actor, Allow, Caller, TenantId } from './access.js';

const identitySchema = z
  .object({
    role: z.enum(['root', 'admin', 'viewer']),
    tenantId: z.string().meta({ example: 'default' }),
    adminTokenId: z.string().nullable().meta({ description: 'Null for the root token.' }),
    name: z.string().nullable(),
    scopes: z.array(z.string()).nullable().meta({ description: 'Null for all that the role allows.' }),
    gatewayPort: z.int().nullable().meta({ description: 'Where a gateway listens on its own host, if one is known.' }),
  })
  .meta({ id: 'Identity' });

@ApiTags('Admin tokens')
@Controller()
export class IdentityController {
  constructor(private readonly catalog: CatalogWriter) {}

  @Get('whoami')
  @Allow('viewer', 'any')
  @Operation("Show the caller's role and tenant", identitySchema)
  read(@TenantId() tenantId: string, @Caller() { role, adminTokenId, name, scopes }: Actor) {
    return {
      role,
      tenantId,
      adminTokenId,
      name,
      scopes: scopes ?? null,
      gatewayPort: this.catalog.lastListed()[0]?.port ?? null,
    };
  }
}
