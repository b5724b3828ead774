import { BlockList, isIP } from 'node:net';
import type { Context } from 'hono';
import { z } from 'zod';
import { InProcessPeer, type SocketPeer } from '../calls/peer.ts';

export const addressRange = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], {
  error: 'must be a list of IP addresses or ranges, such as 172.16.0.0/12',
});

const family = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');
const withoutMapping = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/i, '');

export type ClientAddress = (c: Context) => string;

/** Finds the caller's address. `X-Forwarded-For` is believed only as far back as trusted proxies wrote it. */
export function clientAddressBehind(trustedProxies: readonly string[]): ClientAddress {
  const ranges = new BlockList();
  for (const range of trustedProxies) {
    const [address = '', prefix] = range.split('/');
    if (prefix === undefined) ranges.addAddress(address, family(address));
    else ranges.addSubnet(address, Number(prefix), family(address));
  }
  const isTrusted = (address: string): boolean =>
    trustedProxies.length > 0 && ranges.check(address, family(address));

  return (c) => {
    if (c.env instanceof InProcessPeer) return c.env.clientAddress();
    const peer = c.env as Partial<SocketPeer> | undefined;
    let address = withoutMapping(peer?.requestIP?.(c.req.raw)?.address ?? 'unknown');
    if (!isTrusted(address)) return address;
    for (const written of c.req.header('x-forwarded-for')?.split(',').reverse() ?? []) {
      const hop = withoutMapping(written.trim());
      if (!isIP(hop)) break;
      address = hop;
      if (!isTrusted(address)) break;
    }
    return address;
  };
}

/** An address as limits count it: one subscriber holds a whole IPv6 /64. */
export function addressGroup(address: string): string {
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => (half ? half.split(':') : []));
  const groups = [...head, ...Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail];
  return `${groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16).toString(16))
    .join(':')}::/64`;
}
