import { Script } from '#libs/redis';

const FOLDER = new URL('./lua/', import.meta.url);
const ALGORITHMS = [
  'prelude',
  'bans',
  'fixed-window',
  'sliding-window',
  'token-bucket',
  'leaky-bucket',
  'concurrency',
  'credits',
];
const RULE_PARTS = ['places', 'reservations', 'prepaid'];

export const decideScript = Script.fromFiles(FOLDER, ...ALGORITHMS, ...RULE_PARTS, 'decide');
export const replayScript = Script.fromFiles(
  FOLDER,
  'replay-start',
  ...ALGORITHMS,
  ...RULE_PARTS,
  'replay-step',
  'decide',
  'replay',
);
export const mergeScript = Script.fromFiles(FOLDER, ...ALGORITHMS, 'merge');
export const readScript = Script.fromFiles(FOLDER, 'prelude', 'read');
export const plainScript = (name: string) => Script.fromFiles(FOLDER, name);
