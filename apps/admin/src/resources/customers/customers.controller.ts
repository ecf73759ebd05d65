import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { type Actor, Allow, Caller, TenantId } from '../../platform/auth/access.js';
import { Operation } from '../../platform/http/operation.js';
import { ReadOnlyFields } from '../../platform/http/read-only-fields.js';
import { Id, receiptSchema } from '../../platform/http/resource-fields.js';
import {
  type CreateCustomer,
  createCustomerSchema,
  customerPageSchema,
  customerSchema,
  showCustomer,
  type UpdateCustomer,
  updateCustomerSchema,
  type CustomerQuery,
  customerQuerySchema,
} from './customers.schemas.js';
import { CustomersService } from './customers.service.js';

@ApiTags('Customers')
@Controller('customer')
export class CustomersController {
  constructor(private readonly customers: CustomersService) {}

  @Post('create')
  @Allow('admin', 'customers:write')
  @Operation('Create a customer', customerSchema, 201)
  create(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Body({ schema: createCustomerSchema }) body: CreateCustomer,
  ) {
    return this.customers.create(tenantId, actor, body);
  }

  @Get()
  @Allow('viewer', 'customers:read')
  @Operation('List customers', customerPageSchema)
  list(@TenantId() tenantId: string, @Query({ schema: customerQuerySchema }) query: CustomerQuery) {
    return this.customers.list(tenantId, query);
  }

  @Get(':id')
  @Allow('viewer', 'customers:read')
  @Operation('Read a customer', customerSchema)
  async read(@TenantId() tenantId: string, @Id() id: string) {
    return showCustomer(await this.customers.read(tenantId, id));
  }

  @Patch(':id')
  @Allow('admin', 'customers:write')
  @ReadOnlyFields(['customerId'])
  @Operation('Change a customer', customerSchema)
  update(
    @TenantId() tenantId: string,
    @Caller() actor: Actor,
    @Id() id: string,
    @Body({ schema: updateCustomerSchema }) patch: UpdateCustomer,
  ) {
    return this.customers.update(tenantId, actor, id, patch);
  }

  @Delete(':id')
  @Allow('admin', 'customers:write')
  @Operation('Delete a customer', receiptSchema('customerId'))
  delete(@TenantId() tenantId: string, @Caller() actor: Actor, @Id() id: string) {
    return this.customers.delete(tenantId, actor, id);
  }
}
