import { Script } from '#libs/redis';

const FOLDER = new URL('./lua/', import.meta.url);
const ALGORITHMS = [
  'algorithms',
  'fixed-window',
  'sliding-window',
  'token-bucket',
  'leaky-bucket',
  'concurrency',
  'credits',
];
const FULL_WAY = ['bans', 'places', 'reservations', 'prepaid', 'decide'];

/** A batch that the short cut can do ends in batch.lua, and never pays for what follows. */
export const decideScript = Script.fromFiles(FOLDER, 'prelude', 'short-cut', 'batch', ...ALGORITHMS, ...FULL_WAY);
export const replayScript = Script.fromFiles(
  FOLDER,
  'replay-start',
  'prelude',
  'short-cut',
  ...ALGORITHMS,
  'replay-step',
  'batch',
  ...FULL_WAY,
  'replay',
);
export const mergeScript = Script.fromFiles(FOLDER, 'prelude', ...ALGORITHMS, 'merge');
export const readScript = Script.fromFiles(FOLDER, 'prelude', 'read');
export const plainScript = (name: string) => Script.fromFiles(FOLDER, name);
