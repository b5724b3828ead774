import { afterAll, beforeAll, describe, expect, test } from 'bun:test';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_NAMES } from '@mana/shared-hono/service';
import { apiAt, eventually, scratchFolder, startChild, systemProgram, untilUp } from '@mana/testkit';
import { llmConfigFor, startModelServer, writeLlmConfig } from '@mana/testkit/model-server';
import postgres from 'postgres';
import { parse, stringify } from 'yaml';
import { readCompose, readProjectFile, rehearse } from './compose.fixture.ts';

const hasPrograms = ['redis-server', 'prometheus', 'prometheus-blackbox-exporter'].every((name) =>
  systemProgram(name),
);

const rules = parse(readProjectFile('infra/prometheus/alerts.yml')).groups.flatMap((group) => group.rules);
const panels = JSON.parse(readProjectFile('infra/grafana/dashboards/mana.json')).panels;

/** No resolver knows compose's names here, so each look-up is replaced by its answer. */
function withoutLookups(config) {
  for (const section of [...config.scrape_configs, ...config.alerting.alertmanagers]) {
    if (!section.dns_sd_configs) continue;
    section.static_configs = section.dns_sd_configs.map(({ names, port }) => ({
      targets: [`${names}:${port}`],
    }));
    delete section.dns_sd_configs;
  }
  return config;
}

describe.skipIf(!hasPrograms)("the compose file's services, as processes", () => {
  const model = startModelServer();
  const monitors = [];
  let compose;
  let processes;

  const prometheus = async (path) =>
    (await apiAt(compose.moved('http://prometheus:9090'))('GET', `/api/v1/${path}`)).body;
  const query = async (text) => (await prometheus(`query?query=${encodeURIComponent(text)}`)).data.result;

  async function startMonitoring() {
    const folder = scratchFolder();
    const config = withoutLookups(parse(readProjectFile('infra/prometheus/prometheus.yml')));
    writeFileSync(join(folder, 'prometheus.yml'), compose.moved(stringify(config)));
    for (const file of ['prometheus/alerts.yml', 'blackbox/blackbox.yml']) {
      cpSync(join(import.meta.dirname, '../../infra', file), join(folder, file.split('/')[1]));
    }
    const { services } = readCompose('docker-compose.yml', compose.settings);
    for (const [container, program, port] of [
      ['blackbox', 'prometheus-blackbox-exporter', 9115],
      ['prometheus', 'prometheus', 9090],
    ]) {
      const address = compose.moved(`${container}:${port}`);
      const flags = services[container].command.map((flag) => flag.replace(/=\/(etc\/)?\w+/, `=${folder}`));
      const child = startChild([program, ...flags, `--web.listen-address=${address}`]);
      monitors.push(child);
      const [, healthPath] = services[container].healthcheck.test.at(-1).split(`:${port}`);
      await untilUp(child, async () => (await fetch(`http://${address}${healthPath}`)).ok);
    }
  }

  beforeAll(async () => {
    compose = await rehearse({ LLM_CONFIG: writeLlmConfig(llmConfigFor(model)) });
    expect(await compose.run('postgres-roles')).toMatchObject({ code: 0 });
    processes = await compose.start();
    await startMonitoring();
  });
  afterAll(() =>
    Promise.all([model.stop(), compose.stop(), ...monitors.map((child) => child.stop('SIGKILL'))]),
  );

  test('pass the smoke test, with a chat that is paid for', async () => {
    // The smoke test asks only once, and the monitors have just taken the cores to start.
    await eventually(async () => (await fetch(compose.moved('http://gateway:3030/health/ready'))).ok);
    const { code, output } = await compose.run('cli', 'smoke', 'http://gateway:3030', '--spend');
    const ended = [...processes].filter(([, child]) => child.hasEnded());
    expect(ended.map(([name, child]) => `${name}: ${child.output().slice(-2000)}`)).toEqual([]);
    expect(output).not.toMatch(/FAILED|skipped/);
    expect(output).toContain('answered a chat');
    expect(code).toBe(0);
  });

  test('tell the smoke test that the model gave no answer', async () => {
    model.next(Response.json({}));
    const { output } = await compose.run('cli', 'smoke', 'http://gateway:3030', '--spend');
    expect(output).toContain('no model server answered a chat');
  });

  test('have a role each, which reaches nothing outside its schema', async () => {
    expect(await compose.run('postgres-roles')).toMatchObject({ code: 0 });
    const { vault } = readCompose('docker-compose.yml', compose.settings).services;
    const sql = postgres(compose.moved(vault.environment.DATABASE_URL), { max: 1 });
    expect(await sql`select from vault.migrations`).not.toHaveLength(0);
    for (const statement of [
      'table auth.users',
      'table credits.accounts',
      'create table public.t ()',
      'create schema s',
      'set role mana_auth',
    ]) {
      expect(await sql.unsafe(statement).catch(({ code }) => code), statement).toBe('42501');
    }
    await sql.end();
  });

  test('are all up for Prometheus and the blackbox exporter, and backed up', async () => {
    await eventually(async () => {
      expect(await query('up == 1')).toHaveLength(16);
      expect(await query('probe_success == 1')).toHaveLength(9);
      const recent = await query('time() - mana_backup_newest_timestamp_seconds < 600');
      expect(recent, processes.get('backup').output()).toHaveLength(1);
    });
    expect((await prometheus('targets')).data.activeTargets).toHaveLength(16);
    const scraped = (await query('process_start_time_seconds')).map(({ metric }) => metric.service);
    expect(scraped.sort()).toEqual([...SERVICE_NAMES].sort());
  });

  test('have every metric and label that an alert or a panel names', async () => {
    const expressions = [...rules, ...panels.flatMap(({ targets }) => targets)].map(({ expr }) =>
      expr.replaceAll('$__rate_interval', '1m'),
    );
    const selectors = new Set(
      expressions.join('\n').match(/\b(?:[a-z]+(?:_[a-z]+)+|up)\b(?!\()(\{[^}]*\})?/g),
    );
    expect(selectors.size).toBeGreaterThan(25);
    await eventually(async () => {
      for (const selector of selectors) {
        // Nothing here has failed with a 5xx.
        expect(await query(selector.replace('"5.."', '"4.."')), selector).not.toEqual([]);
      }
    });
    const labels = (await prometheus('labels')).data;
    for (const expression of expressions) {
      expect(await query(expression)).toBeArray();
      for (const [, list] of expression.matchAll(/by \(([^)]+)\)/g)) {
        expect(labels).toEqual(expect.arrayContaining(list.split(', ')));
      }
    }
  });
});
