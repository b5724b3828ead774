import { emailAddress } from '@mana/shared-hono';
import { customType } from 'drizzle-orm/pg-core';

// Better Auth refuses an address whose last label is not all letters, as under .рф (xn--p1ai), or that has a sign
// such as & or = before the @, and has no option for it. It is given such an address with this ending, and one of
// the second kind in hex. Neither reaches a table's address column.
export const STAND_IN = '.stand-in.invalid';
const IN_HEX = `@hex${STAND_IN}`;

export function standInFor(address: string): string {
  if (!/^[\w'+.-]*[\w+-]@/.test(address) && emailAddress.safeParse(address).success)
    return Buffer.from(address).toString('hex') + IN_HEX;
  return /\.xn--[^.@]+$/.test(address) ? address + STAND_IN : address;
}

export function addressBehind(given: string): string {
  if (given.endsWith(IN_HEX)) return Buffer.from(given.slice(0, -IN_HEX.length), 'hex').toString();
  return given.endsWith(STAND_IN) ? given.slice(0, -STAND_IN.length) : given;
}

/** Text, in which a stand-in is stored and looked up as the address that it stands for. */
export const addressColumn = customType<{ data: string }>({
  dataType: () => 'text',
  toDriver: addressBehind,
});
