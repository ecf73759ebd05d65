import { BadRequestException, ForbiddenException, Inject, Injectable, NotFoundException } from '@nestjs/common';
import type { z } from 'zod';
import { hashSecret } from '#libs/catalog';
import type { Logger } from '#libs/logging';
import { HOUR } from '#libs/policy';
import type { Settings } from '#libs/settings';
import { findMemberships, personId } from '../../platform/auth/memberships.js';
import { Database } from '../../platform/database/database.js';
import { issueSecret, SESSION_SECRET_PREFIX } from '../../platform/secrets.js';
import { LOGGER, SETTINGS } from '../../platform/tokens.js';
import { Flows, loopbackPortIn } from './flows.js';
import { IdentityProvider } from './identity-provider.js';
import { readPerson } from './read-person.js';
import { publicOrigin } from './sign-in-settings.js';
import type { Finish, sessionSchema, Start } from './sign-in.schemas.js';

const SESSION_MS = 12 * HOUR;
const MAX_SESSIONS_PER_PERSON = 50;

@Injectable()
export class SignInService {
  private readonly flows: Flows;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly database: Database,
    private readonly provider: IdentityProvider,
  ) {
    this.flows = new Flows(settings.WEIR_ROOT_TOKEN!);
  }

  get publicUrl(): string | null {
    return this.settings.WEIR_OIDC_ISSUER ? publicOrigin(this.settings) : null;
  }

  async start({ returnTo, loopbackPort, anew }: Start) {
    this.insistOnProvider();
    const flow = this.flows.begin(returnTo, loopbackPort);
    return { url: await this.provider.addressFor(flow, anew), flow: this.flows.seal(flow) };
  }

  /** Where the browser takes the provider's answer. Only the holder of the flow can use it, so nothing is checked yet. */
  destinationOf(answer: URLSearchParams): string {
    const port = loopbackPortIn(answer.get('state') ?? '');
    return port ? `http://127.0.0.1:${port}/?${answer.toString()}` : `/console/#${answer.toString()}`;
  }

  async finish(given: Finish): Promise<z.output<typeof sessionSchema>> {
    this.insistOnProvider();
    const [flow, answer] = [this.flows.open(given.flow), new URLSearchParams(given.answer)];
    const { state, returnTo } = flow;
    if (answer.get('state') !== state)
      throw new BadRequestException('This answer has the state of another sign-in. Start again.');
    if (await this.database.session.count({ where: { state } }))
      throw new BadRequestException('This sign-in has been used already. Start again.');
    const claims = await this.provider.claimsFor(flow, answer);
    const { hints, ...person } = readPerson(claims, this.settings.WEIR_OIDC_GROUPS_CLAIM);
    const tenants = [...(await findMemberships(this.database, person)).keys()];
    this.logger.info({ person: personId(person), tenants }, tenants.length > 0 ? 'signed in' : 'refused a sign-in');
    if (tenants.length === 0)
      throw new ForbiddenException(
        `${personId(person)} is no member of any tenant: ask an admin to add you. ${hints.join(' ')}`,
      );

    const { secret } = issueSecret(SESSION_SECRET_PREFIX);
    const expiresAt = new Date(Date.now() + SESSION_MS);
    const issuer = this.settings.WEIR_OIDC_ISSUER!;
    await this.database.session.create({
      data: { secretHash: hashSecret(secret), state, issuer, expiresAt, ...person },
    });
    await this.clearOld(person.subject);
    return { secret, person: personId(person), tenants, expiresAt: expiresAt.toISOString(), returnTo };
  }

  async signOut(secret: string | undefined) {
    if (!secret?.startsWith(SESSION_SECRET_PREFIX))
      throw new BadRequestException('Send the session as a bearer token. An admin token is ended by deleting it.');
    await this.database.session.deleteMany({ where: { secretHash: hashSecret(secret) } });
    return { message: 'You are signed out.' };
  }

  private insistOnProvider(): void {
    if (!this.publicUrl) throw new NotFoundException('Staff sign-in is not set up: WEIR_OIDC_ISSUER is not set.');
  }

  private async clearOld(subject: string): Promise<void> {
    await this.database.$executeRaw`
      DELETE FROM "Session" WHERE "expiresAt" < ${new Date().toISOString()}::timestamp OR "secretHash" IN (
        SELECT "secretHash" FROM "Session" WHERE subject = ${subject} ORDER BY "expiresAt" DESC OFFSET ${MAX_SESSIONS_PER_PERSON})`;
  }
}
