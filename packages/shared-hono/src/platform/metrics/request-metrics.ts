import { Counter, Histogram, type Registry } from 'prom-client';

/** Gives the recorder for one method, route pattern and status. */
export type RequestMetrics = (method: string, route: string, status: number) => (seconds: number) => void;

export function requestMetrics(registry: Registry): RequestMetrics {
  const shared = { labelNames: ['method', 'route', 'status'], registers: [registry] };
  const requests = new Counter({
    name: 'http_requests_total',
    help: 'Requests answered, by route pattern.',
    ...shared,
  });
  const duration = new Histogram({
    name: 'http_request_duration_seconds',
    help: 'Time until the reply began, by route pattern.',
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 60],
    ...shared,
  });
  return (method, route, status) => (seconds) => {
    const labels = { method, route, status };
    requests.inc(labels);
    duration.observe(labels, seconds);
  };
}
