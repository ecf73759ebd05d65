import { Inject, Injectable } from '@nestjs/common';
import type { Settings } from '#libs/settings';
import { SETTINGS } from '../../platform/tokens.js';
import { BodyRoom } from './body-room.js';
import { Budget } from './budget.js';
import { Room } from './room.js';

/** The things that requests compete for in one process. */
@Injectable()
export class Shares {
  /** Every request that the gateway itself carries, from its decision to its end. */
  readonly open: Room;
  readonly held: Room;
  readonly bodies: BodyRoom;

  constructor(@Inject(SETTINGS) settings: Settings, { openRequests, descriptors }: Budget) {
    const limit =
      openRequests === settings.WEIR_MAX_OPEN_REQUESTS
        ? 'WEIR_MAX_OPEN_REQUESTS'
        : `what a limit of ${descriptors} file descriptors allows`;
    this.open = new Room('open', openRequests, limit);
    this.held = new Room('held', settings.WEIR_MAX_HELD_REQUESTS, 'WEIR_MAX_HELD_REQUESTS');
    this.bodies = new BodyRoom(settings.WEIR_MAX_BODY_MB * 2 ** 20);
  }
}
