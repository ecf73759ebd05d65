import { Operations } from '../generated/operations-by-name.js';

/** The admin API: `admin.keys.create({ name: 'shop' })`. A failure rejects with a `WeirError`. */
export class WeirAdmin extends Operations {}
