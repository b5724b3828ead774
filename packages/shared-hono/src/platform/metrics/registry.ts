import type { Handler } from 'hono';
import { Counter, Gauge, Registry } from 'prom-client';

/** A service's own registry. prom-client's default metrics probe V8, so the process is measured here. */
export function createRegistry(service: string): Registry {
  const registry = new Registry();
  const registers = [registry];
  registry.setDefaultLabels({ service });
  new Gauge({
    name: 'process_resident_memory_bytes',
    help: 'Resident memory of the process.',
    registers,
    collect() {
      this.set(process.memoryUsage.rss());
    },
  });
  new Counter({
    name: 'process_cpu_seconds_total',
    help: 'Processor time that the process has used.',
    registers,
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
    },
  });
  new Gauge({ name: 'process_start_time_seconds', help: 'When the process started.', registers }).set(
    Math.round(performance.timeOrigin / 1000),
  );
  return registry;
}

export function metricsHandler(registry: Registry): Handler {
  return async (c) => c.text(await registry.metrics(), 200, { 'Content-Type': registry.contentType });
}
