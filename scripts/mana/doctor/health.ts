import { type Env, httpConnection, readVariable } from '@mana/shared-hono';
import { GATEWAY_METRICS_PORT, type PartHealth, readServiceUrls } from '@mana/shared-hono/service';
import { type HealthReport, healthReport } from '../../../services/gateway/src/health/report.ts';
import type { Finding } from './checks.ts';

const TIMEOUT_MS = 10_000;

/** The gateway's private port, since the public one takes no service key. */
function privateUrls(env: Env): string[] {
  const published = readVariable(env, 'MANA_GATEWAY_METRICS_URL');
  if (published) return [published];
  const port = readVariable(env, 'MANA_GATEWAY_METRICS_PORT') ?? GATEWAY_METRICS_PORT;
  return readServiceUrls(env, 'gateway').map((url) => `http://${new URL(url).hostname}:${port}`);
}

function findingOf(check: string, { state, problem }: PartHealth, hasStandIn = false): Finding {
  const ok = state !== 'down' || hasStandIn;
  const warning = ok && state !== 'working' && state !== 'not_configured';
  const words = state === 'not_configured' ? 'not set up' : state;
  return { check, ok, ...(warning && { warning }), detail: problem ? `${words}: ${problem}` : words };
}

/** Adds what the gateway knows to the services' own findings: their providers, and the mounted apps. */
export async function withHealth(env: Env, findings: readonly Finding[]): Promise<Finding[]> {
  const urls = privateUrls(env);
  let report: HealthReport;
  try {
    const reply = await httpConnection(urls)('/health/all', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    report = healthReport.parse(await reply.json());
  } catch {
    const detail = `not checked: the gateway's metrics port does not answer at ${urls.join(', ')}`;
    return [...findings, { check: 'providers, mounts', ok: true, warning: true, detail }];
  }
  return [
    ...findings.flatMap((finding) => {
      const service = report.services.find(({ name }) => name === finding.check);
      if (!service) return finding;
      const { name, state, providers = [] } = service;
      // Geocoding's providers are a chain of stand-ins for each other, most of which nobody has set up.
      const hasStandIn = name === 'geocoding' && state !== 'down';
      return [
        finding.ok && state !== 'working' ? findingOf(name, service) : finding,
        ...providers.map((provider) => findingOf(`${name} ${provider.name}`, provider, hasStandIn)),
      ];
    }),
    ...report.mounts.map((mount) => findingOf(`mount ${mount.name}`, mount)),
  ];
}
