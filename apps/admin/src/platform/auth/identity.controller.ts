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
    adminTokenId: z.string().nullable().meta({ description: 'Null for the root token and for a person.' }),
    name: z.string().nullable(),
    scopes: z.array(z.string()).nullable().meta({ description: 'Null for all that the role allows.' }),
    person: z.string().optional().meta({ description: 'For someone who has signed in: as the audit log names them.' }),
    tenants: z.array(z.string()).optional().meta({ description: 'The tenants that the person is a member of.' }),
    gatewayPort: z.int().nullable().meta({ description: 'Where a gateway listens on its own host, if one is known.' }),
    gatewayHasTls: z.boolean().optional().meta({ description: 'Present if that port speaks TLS.' }),
  })
  .meta({ id: 'Identity' });

@ApiTags('Admin tokens')
@Controller()
export class IdentityController {
  constructor(private readonly catalog: CatalogWriter) {}

  @Get('whoami')
  @Allow('viewer', 'any')
  @Operation("Show the caller's role and tenant", identitySchema)
  read(@TenantId() tenantId: string, @Caller() { role, adminTokenId, name, scopes, person, tenants }: Actor) {
    const { port: gatewayPort = null, hasTls: gatewayHasTls } = this.catalog.lastListed()[0] ?? {};
    return { role, tenantId, adminTokenId, name, scopes: scopes ?? null, person, tenants, gatewayPort, gatewayHasTls };
  }
}
