import { Module } from '@nestjs/common';
import { IdentityProvider } from './identity-provider.js';
import { SignInController } from './sign-in.controller.js';
import { SignInService } from './sign-in.service.js';

@Module({ controllers: [SignInController], providers: [SignInService, IdentityProvider] })
export class SignInModule {}
