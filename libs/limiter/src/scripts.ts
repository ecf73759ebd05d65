import { Script } from '#libs/redis';

const FOLDER = new URL('./lua/', import.meta.url);
const ALGORITHMS = [
  'prelude',
  'fixed-window',
  'sliding-window',
  'token-bucket',
  'leaky-bucket',
  'concurrency',
  'credits',
];
const DECIDING = ['batch', 'bans', 'places', 'reservations', 'prepaid', 'decide'];

export const decideScript = Script.fromFiles(FOLDER, ...ALGORITHMS, ...DECIDING);
export const replayScript = Script.fromFiles(
  FOLDER,
  'replay-start',
  ...ALGORITHMS,
  'replay-step',
  ...DECIDING,
  'replay',
);
export const mergeScript = Script.fromFiles(FOLDER, ...ALGORITHMS, 'merge');
export const readScript = Script.fromFiles(FOLDER, 'prelude', 'read');
export const plainScript = (name: string) => Script.fromFiles(FOLDER, name);
