import { SERVICE_NAMES } from '@mana/shared-hono/service';
import { internalApi, type TestEnv } from '@mana/testkit';

/** The name and type of each metric of the services behind the gateway. */
export async function metricNames(env: TestEnv): Promise<Record<string, string[]>> {
  const names: Record<string, string[]> = {};
  for (const service of SERVICE_NAMES.filter((name) => name !== 'gateway')) {
    const { body } = await internalApi(env, service)('GET', '/metrics');
    names[service] = String(body).match(/(?<=^# TYPE ).*/gm) ?? [];
  }
  return names;
}
