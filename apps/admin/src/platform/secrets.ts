import { randomBytes } from 'node:crypto';

export const KEY_SECRET_PREFIX = 'api_key_';
export const TOKEN_SECRET_PREFIX = 'weir_token_';
export const SESSION_SECRET_PREFIX = 'weir_session_';

const RANDOM_BYTES = 24;
const SHOWN_CHARACTERS = 4;

export const looksLikeSecret = (text: string) =>
  [KEY_SECRET_PREFIX, TOKEN_SECRET_PREFIX, SESSION_SECRET_PREFIX].some(
    (prefix) => text.startsWith(prefix) && text.length >= prefix.length + 2 * RANDOM_BYTES,
  );

/** `secretPrefix` is enough to tell secrets apart in a list, and no more. */
export function issueSecret(prefix: string) {
  const secret = prefix + randomBytes(RANDOM_BYTES).toString('hex');
  return { secret, secretPrefix: secret.slice(0, prefix.length + SHOWN_CHARACTERS) };
}

/** Of a short secret, less is shown. */
export function adoptSecret(secret: string) {
  return { secret, secretPrefix: secret.slice(0, Math.min(SHOWN_CHARACTERS, Math.floor(secret.length / 5))) };
}
