import type { BaseDeps } from '../base-deps.ts';
import { digest } from '../secrets/random.ts';

export interface Quota {
  key: string;
  limit: number;
  windowSeconds: number;
}

/** Takes one use, in Postgres, so that it holds across replicas and restarts. Gives the seconds to wait, or 0. */
export async function takeQuota(
  { sql, host }: BaseDeps,
  { key, limit, windowSeconds }: Quota,
): Promise<number> {
  const now = new Date(host.now());
  const [row] = await sql<[{ used: number; resets_at: Date }]>`
    insert into quotas as q values (${digest(key)}, 1, ${new Date(host.now() + windowSeconds * 1000)})
    on conflict (key_hash) do update set
      used = case when q.resets_at <= ${now} then 1 else least(q.used, ${limit}) + 1 end,
      resets_at = case when q.resets_at <= ${now} then excluded.resets_at else q.resets_at end
    returning used, resets_at`;
  return row.used <= limit ? 0 : Math.ceil((row.resets_at.getTime() - now.getTime()) / 1000);
}
