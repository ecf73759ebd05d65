import { ConflictException } from '@nestjs/common';
import { walletKey } from '#libs/limiter';
import { parseWalletId } from '#libs/policy';
import { findInChunks } from '../../platform/database/chunks.js';
import type { Queries } from '../../platform/database/database.js';
import type { Write } from '../../platform/writes/write.js';
import type { Payer } from './credit-reader.js';

/** A filter for the grants that have something left, by the ledger. That lags a few seconds behind their use. */
export const isLiveAt = (db: Queries, now: Date) => ({
  revokedAt: null,
  used: { lt: db.creditGrant.fields.amount },
  OR: [{ expiresAt: null }, { expiresAt: { gt: now } }],
});

/**
 * For customers that are being deleted. Credits have been paid for, so one that has some left is a 409. Resolves to the names of
 * their wallets in Redis.
 */
export async function closeWallets({ db, tenantId, now }: Write, customers: Payer[]): Promise<string[]> {
  const createdAt = new Map(customers.map((customer) => [customer.customerId, customer.createdAt.getTime()]));
  const rows = await findInChunks([...createdAt.keys()], (ids) =>
    db.wallet.findMany({
      where: { tenantId, customerId: { in: ids } },
      select: { walletId: true, grants: { where: isLiveAt(db, now), select: { grantId: true }, take: 1 } },
    }),
  );
  return rows.flatMap(({ walletId, grants: [live] }) => {
    const name = parseWalletId(walletId);
    if (name.since !== createdAt.get(name.customerId)) return [];
    if (!live) return walletKey(name);
    throw new ConflictException(
      `The customer "${name.customerId}" still has credits, as in the grant "${live.grantId}": revoke them first, or set enabled to false.`,
    );
  });
}
