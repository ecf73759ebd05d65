import { createHmac, randomBytes } from 'node:crypto';
import { BadRequestException } from '@nestjs/common';
import { Sealer } from '#libs/sealing';
import { invalidField } from '../../platform/http/errors.js';

const LIFE_MS = 600_000;
const OWNER = 'a sign-in';
const SOME_ORIGIN = 'https://weir.invalid';

/** One sign-in under way. */
export interface Flow {
  /** Random. For the command line, a dot and its port follow. */
  state: string;
  nonce: string;
  verifier: string;
  returnTo: string;
  expiresAt: number;
}

const random = () => randomBytes(32).toString('base64url');

export const loopbackPortIn = (state: string) => /^[\w-]+\.(\d{4,5})$/.exec(state)?.[1];

function consolePage(returnTo: string): string {
  const url = returnTo.startsWith('/') ? URL.parse(returnTo, SOME_ORIGIN) : null;
  if (url?.origin === SOME_ORIGIN && /^\/console(?:$|\/(?!\/))/.test(url.pathname)) return url.pathname + url.search;
  throw invalidField('returnTo', 'must be a page of the console, such as /console/keys');
}

/**
 * Whoever starts a sign-in keeps it, encrypted, and shows it to finish. So any admin process can finish it, nothing is stored
 * for strangers, and the provider's answer is of no use to any other browser.
 */
export class Flows {
  private readonly sealer: Sealer;

  constructor(rootToken: string) {
    this.sealer = new Sealer([createHmac('sha256', rootToken).update(OWNER).digest('hex')]);
  }

  begin(returnTo = '/console/', loopbackPort?: number): Flow {
    return {
      state: loopbackPort ? `${random()}.${loopbackPort}` : random(),
      nonce: random(),
      verifier: random(),
      returnTo: consolePage(returnTo),
      expiresAt: Date.now() + LIFE_MS,
    };
  }

  seal(flow: Flow): string {
    return this.sealer.seal(JSON.stringify(flow), OWNER).slice(this.sealer.currentPrefix!.length);
  }

  open(sealed: string): Flow {
    let flow: Flow;
    try {
      flow = JSON.parse(this.sealer.open(this.sealer.currentPrefix + sealed, OWNER)) as Flow;
    } catch {
      throw new BadRequestException('This sign-in was not started here. Start again.');
    }
    if (flow.expiresAt < Date.now()) throw new BadRequestException('This sign-in took over ten minutes. Start again.');
    return flow;
  }
}
