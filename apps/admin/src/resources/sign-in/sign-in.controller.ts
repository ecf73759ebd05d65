import { Body, Controller, Get, HttpException, Inject, Post, Redirect, Req } from '@nestjs/common';
import { ApiExcludeEndpoint, ApiTags } from '@nestjs/swagger';
import type { Request } from 'express';
import { ClientAddresses } from '#libs/address';
import type { Settings } from '#libs/settings';
import { Allow } from '../../platform/auth/access.js';
import { LoginThrottle } from '../../platform/auth/login-throttle.js';
import { Operation } from '../../platform/http/operation.js';
import { SETTINGS } from '../../platform/tokens.js';
import { CALLBACK_PATH } from './sign-in-settings.js';
import {
  type Finish,
  finishSchema,
  sessionSchema,
  signedOutSchema,
  signInOfferSchema,
  type Start,
  startedSchema,
  startSchema,
} from './sign-in.schemas.js';
import { SignInService } from './sign-in.service.js';

@ApiTags('Sign-in')
@Controller()
export class SignInController {
  private readonly throttle = new LoginThrottle();
  private readonly addresses: ClientAddresses;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly signIn: SignInService,
  ) {
    this.addresses = new ClientAddresses(settings.WEIR_TRUSTED_PROXIES);
  }

  @Get('sign-in')
  @Allow('anyone')
  @Operation('Whether staff can sign in with an identity provider', signInOfferSchema)
  offer() {
    return { publicUrl: this.signIn.publicUrl };
  }

  @Post('sign-in/start')
  @Allow('anyone')
  @Operation('Start a sign-in, as the console and `weir login` do', startedSchema)
  start(@Body({ schema: startSchema }) body: Start) {
    return this.signIn.start(body);
  }

  @Get(CALLBACK_PATH)
  @Allow('anyone')
  @ApiExcludeEndpoint()
  @Redirect()
  callback(@Req() { originalUrl }: Request) {
    return { url: this.signIn.destinationOf(new URLSearchParams(originalUrl.replace(/^[^?]*/, ''))) };
  }

  /** Each attempt may cost a call to the provider, so it counts as a failure until it has succeeded. */
  @Post('sign-in/finish')
  @Allow('anyone')
  @Operation("Trade the identity provider's answer for a session", sessionSchema)
  async finish(@Req() { socket, headers }: Request, @Body({ schema: finishSchema }) body: Finish) {
    const address = this.addresses.of(socket.remoteAddress, headers['x-forwarded-for']);
    if (this.throttle.recordFailure(address) > 0)
      throw new HttpException('Too many failed sign-ins from this address. Wait a minute.', 429);
    const session = await this.signIn.finish(body);
    this.throttle.forgiveOne(address);
    return session;
  }

  @Post('sign-out')
  @Allow('anyone')
  @Operation('End the session that is sent as the bearer token', signedOutSchema)
  signOut(@Req() { headers }: Request) {
    return this.signIn.signOut(headers.authorization?.split(' ').at(-1));
  }
}
