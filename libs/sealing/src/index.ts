import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';

/** No secret that Weir accepts holds a control character, and no header may: an older gateway fails rather than send this. */
export const SEALED_PREFIX = '\x1fsealed:1:';
const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Its message says which setting to mend. */
export class SealError extends Error {}

const derive = (given: string, purpose: string, bytes: number) =>
  Buffer.from(hkdfSync('sha256', given, 'weir', purpose, bytes));

/**
 * Encrypts the secrets that Weir must be able to read back. The first key seals and all of them open, which is how one is
 * rotated. A value opens only for the `owner` that it was sealed for, so it cannot be copied to another row.
 */
export class Sealer {
  /** By an id that gives nothing of the key away. */
  private readonly keys: Map<string, Buffer>;
  /** What every value starts with that needs no sealing anew. Undefined without a key. */
  readonly currentPrefix: string | undefined;

  constructor(keys: string[]) {
    this.keys = new Map(keys.map((key) => [derive(key, 'key id', 6).toString('hex'), derive(key, 'sealing', 32)]));
    const [id] = this.keys.keys();
    this.currentPrefix = id && `${SEALED_PREFIX}${id}:`;
  }

  /** Without a key, the secret as it is. */
  seal(secret: string, owner: string): string {
    const [key] = this.keys.values();
    if (!key) return secret;
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, key, iv).setAAD(Buffer.from(owner));
    const sealed = Buffer.concat([iv, cipher.update(secret), cipher.final(), cipher.getAuthTag()]);
    return this.currentPrefix + sealed.toString('base64url');
  }

  open(stored: string, owner: string): string {
    if (!stored.startsWith(SEALED_PREFIX)) return stored;
    const [id = '', encoded = ''] = stored.slice(SEALED_PREFIX.length).split(':');
    const key = this.keys.get(id);
    if (!key) {
      const fault = this.keys.size > 0 ? 'does not hold the key that it was encrypted with' : 'is not set';
      throw new SealError(`The secret of ${owner} is encrypted, and WEIR_ENCRYPTION_KEY ${fault}.`);
    }
    const sealed = Buffer.from(encoded, 'base64url');
    try {
      const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(owner)).setAuthTag(sealed.subarray(-TAG_BYTES));
      return Buffer.concat([decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch {
      throw new SealError(`The secret of ${owner} has been altered in the store: set it again.`);
    }
  }
}

/** Stored data: these are part of what is sealed. */
export const upstreamOwner = (tenantId: string, upstreamId: string) => `the upstream ${tenantId}/${upstreamId}`;
export const headersOwner = (tenantId: string, upstreamId: string) =>
  `${upstreamOwner(tenantId, upstreamId)}'s headers`;
export const webhookOwner = (tenantId: string, webhookId: string) => `the webhook ${tenantId}/${webhookId}`;
