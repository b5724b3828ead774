import { MAX_KDF_COST, MIN_KDF_COST } from '@mana/shared-crypto';
import { since1970 } from '@mana/shared-hono';
import { z } from 'zod';

export const MAX_SLOTS = 50;
export const MAX_EARLIER_KEYS = 1000;

function base64Of(bytes: number): z.ZodString {
  // The last character before padding has spare bits, which must be zero.
  const tail = ['', '[A-Za-z0-9+/][AQgw]==', '[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]='][bytes % 3];
  const pattern = new RegExp(`^[A-Za-z0-9+/]{${Math.floor(bytes / 3) * 4}}${tail}$`);
  return z.string().regex(pattern, `must be ${bytes} bytes in padded standard base64`);
}

export const keyId = z.string().regex(/^[0-9a-f]{24}$/, 'must be a key id: 24 lower-case hex digits');
const keyCheck = z.string().regex(/^[0-9a-f]{64}$/, 'must be a check value: 64 lower-case hex digits');
const sealedKey = base64Of(60);
export const slotId = z.string().regex(/^[\w-]{1,64}$/, 'must be 1 to 64 letters, digits, _ or -');

const recoveryWrap = z.object({ recoveryWrappedMk: base64Of(48), recoveryIv: base64Of(12) });

const slotWrap = z.object({
  publicKey: base64Of(65),
  ephemeralKey: base64Of(65),
  sealedKey,
  endorsement: base64Of(28),
});

const passphraseLock = z.object({
  kdf: z.object({
    salt: base64Of(16),
    memoryKib: z.int().min(MIN_KDF_COST.memoryKib).max(MAX_KDF_COST.memoryKib),
    iterations: z.int().min(MIN_KDF_COST.iterations).max(MAX_KDF_COST.iterations),
  }),
  sealedPrivateKey: z.base64().min(80).max(400),
  anchorKeyId: keyId,
});

const slotFields = {
  kind: z.enum(['passphrase', 'password', 'device']),
  name: z.string().trim().min(1).max(100).nullish(),
  wrap: slotWrap,
  lock: passphraseLock.nullish().describe('For every kind but device'),
};
const newSlot = z.object({ id: slotId, ...slotFields });
export type NewSlot = z.output<typeof newSlot>;

const knownSlots = z.array(slotWrap.shape.publicKey).max(MAX_SLOTS);
const knownRecovery = recoveryWrap.shape.recoveryIv
  .nullable()
  .describe('The recoveryIv as last read, or null for none. 409 if it has changed since');
const unseenSince = base64Of(52).describe('The oldest of the keys that the server has not seen, sealed');
const pastTime = z.iso.datetime().check(since1970);

export const slotInput = z.object({
  keyId,
  ...slotFields,
  knownSlots: knownSlots.optional().describe('The public keys of the slots of this kind, as last read'),
});

export const slotQuery = z.object({
  publicKey: slotWrap.shape.publicKey.optional().describe('Remove the slot only if it still has this key'),
});

export const recoveryInput = recoveryWrap.extend({
  keyId: keyId.optional().describe('The key that was wrapped'),
  knownRecovery: knownRecovery.optional(),
  setAt: pastTime.optional().describe('When it was first stored, for a wrap that a restore has lost'),
});
export type RecoveryInput = z.output<typeof recoveryInput>;

export const idempotencyKey = z.string().min(1).max(200);

export const rotateInput = z.object({
  fromKeyId: keyId.optional().describe('Rotate only if this is still the current key'),
  idempotencyKey: idempotencyKey.optional(),
  knownRecovery: knownRecovery.optional(),
});
export type RotateInput = z.output<typeof rotateInput>;

export const zeroKnowledgeInput = z.object({
  enable: z.boolean(),
  masterKey: base64Of(32).optional().describe('Needed to leave zero-knowledge mode'),
  knownRecovery: knownRecovery.optional(),
});

export const rekeyInput = z.object({
  replaces: z.object({ keyId, keyCheck, sealedKey }).describe('The current key, sealed under the new one'),
  keyId,
  keyCheck,
  recovery: recoveryWrap,
  slots: z.array(newSlot).max(MAX_SLOTS),
  knownSlots: knownSlots.describe('The public keys of the slots as last read'),
  knownRecovery: knownRecovery.optional(),
  unseenSince: unseenSince.optional(),
});
export type RekeyInput = z.output<typeof rekeyInput>;

const keyOrigin = z.enum(['server', 'client']);

export const mergeInput = z.object({
  known: z.object({ keyId, keyCheck, recovery: knownRecovery, slots: knownSlots }),
  earlierKeys: z
    .array(z.object({ keyId, sealedKey, bridge: sealedKey.nullable(), replacedAt: pastTime }))
    .max(MAX_EARLIER_KEYS)
    .describe('The whole chain, newest first, with every key that the vault has'),
  current: z
    .object({
      keyId,
      keyCheck,
      keyOrigin,
      masterKey: base64Of(32).optional().describe('Left out for zero-knowledge mode'),
      unseenSince: unseenSince.nullable(),
      recovery: recoveryWrap.extend({ setAt: pastTime }).nullable(),
      slots: z.array(newSlot.extend({ createdAt: pastTime })).max(MAX_SLOTS),
    })
    .optional()
    .describe('The key to go on with, and its wraps. Without it, the current key stays'),
});
export type MergeInput = z.output<typeof mergeInput>;

const receipt = z.object({ keyId, kekId: keyId, sealedKey, era: z.int().min(0) });
export type Receipt = z.output<typeof receipt>;

export const receiptInput = receipt.extend({
  era: receipt.shape.era.default(0),
  proof: base64Of(28).optional().describe("That you have held the receipt's key"),
  keyCheck: keyCheck.optional().describe("The current key's, for zero-knowledge mode without a proof"),
});
export type ReceiptInput = z.output<typeof receiptInput>;

export const afreshInput = z.object({
  keyId: keyId.describe('The current key, which is given up'),
  deleteRecords: z.literal(true, 'must be true: starting afresh deletes every record, for good'),
});

export const statusReply = z.object({
  vaultExists: z.boolean(),
  hasRecoveryWrap: z.boolean(),
  zeroKnowledge: z.boolean(),
  recoverySetAt: z.date().nullable(),
});
export type StatusReply = z.output<typeof statusReply>;

const earlierKey = z.object({ keyId, sealedKey, bridge: sealedKey.nullable(), replacedAt: z.date() });
export type StoredEarlierKey = z.output<typeof earlierKey>;

const slot = newSlot.extend({ createdAt: z.date() });
export type Slot = z.output<typeof slot>;

export const openKeyReply = z.object({
  masterKey: z.string(),
  formatVersion: z.literal(1),
  kekId: z.string(),
  keyId,
  previousKeys: z.array(z.object({ keyId, masterKey: z.string() })),
});
export const keyReply = z.union([
  openKeyReply,
  recoveryWrap.extend({
    requiresRecoveryCode: z.literal(true),
    formatVersion: z.literal(1),
    keyId,
    earlierKeys: z.array(earlierKey),
  }),
]);
export type KeyReply = z.output<typeof keyReply>;

export const keyringReply = z.object({
  keyId,
  keyOrigin,
  zeroKnowledge: z.boolean(),
  recovery: recoveryWrap.extend({ setAt: z.date() }).nullable(),
  earlierKeys: z.array(earlierKey),
  slots: z.array(slot),
  unseenSince: unseenSince.nullable(),
  startedAfreshAt: z.date().nullable(),
});
export type KeyringReply = z.output<typeof keyringReply>;

export const keyringWithReceipt = keyringReply.extend({
  receipt: receipt.nullable().describe('In standard mode: gets this key back after a restore has lost it'),
});
