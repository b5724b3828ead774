import { describe, expect, test } from 'bun:test';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, PROJECT_ROOT, scratchFolder, startChild, systemProgram } from '@mana/testkit';
import { parse } from 'yaml';
import { startCaddy } from './caddy.fixture.ts';
import { readProjectFile } from './compose.fixture.ts';

async function run(command, env) {
  const child = startChild(command, { cwd: PROJECT_ROOT, env });
  return { code: await child.exited, output: child.output() };
}
const passes = { code: 0, output: expect.any(String) };

describe.skipIf(!systemProgram('promtool', 'prometheus'))('promtool', () => {
  test('accepts the configuration', async () => {
    expect(await run(['promtool', 'check', 'config', 'infra/prometheus/prometheus.yml'])).toEqual(passes);
  });
  test("passes the rules' tests", async () => {
    expect(await run(['promtool', 'test', 'rules', 'tests/infra/alerts.test.yml'])).toEqual(passes);
  });
});

test('every alert says what to do, has a test, and is in the manual', () => {
  const { groups } = parse(readProjectFile('infra/prometheus/alerts.yml'));
  const cases = readProjectFile('tests/infra/alerts.test.yml');
  const manual = readProjectFile('docs/operator/monitoring.md');
  for (const { alert, annotations } of groups.flatMap(({ rules }) => rules)) {
    expect(Object.keys(annotations)).toEqual(['summary', 'action']);
    expect(cases.includes(`'{alertname="${alert}"`), alert).toBe(true);
    expect(manual.includes(`\`${alert}\``), alert).toBe(true);
  }
});

describe.skipIf(!systemProgram('amtool', 'prometheus-alertmanager'))('Alertmanager', () => {
  const configure = (env) => run(['sh', 'infra/alertmanager/config.sh'], env);

  test('accepts the configuration for mail and a webhook, whatever a password holds', async () => {
    const mail = { ALERT_EMAIL: 'me@example.org', SMTP_HOST: 'localhost', SMTP_PASSWORD: `it's: "$x" #\\n` };
    const { output } = await configure({ ...mail, ALERT_WEBHOOK_URL: 'http://localhost/hook?a=1&b=2' });
    expect(parse(output).receivers[0]).toMatchObject({
      email_configs: [{ auth_password: mail.SMTP_PASSWORD, smarthost: 'localhost:587', require_tls: true }],
      webhook_configs: [{ url: 'http://localhost/hook?a=1&b=2' }],
    });
    const file = join(scratchFolder(), 'alertmanager.yml');
    writeFileSync(file, output);
    expect(await run(['amtool', 'check-config', file])).toEqual(passes);
  });

  test.each(['mail.example:465', 'smtps://mail.example'])('takes SMTP_HOST=%s', async (SMTP_HOST) => {
    const { output } = await configure({ ALERT_EMAIL: 'me@example.org', SMTP_HOST });
    expect(parse(output).receivers[0].email_configs).toMatchObject([
      { smarthost: 'mail.example:465', require_tls: false },
    ]);
  });

  test.each([
    [{}, 'reach nobody'],
    [{ ALERT_EMAIL: 'me@example.org' }, 'SMTP_HOST'],
  ])('is not started where it could send nothing', async (env, cause) => {
    const { code, output } = await configure(env);
    expect(code).not.toBe(0);
    expect(output).toContain(cause);
  });
});

test.skipIf(!systemProgram('caddy'))('Caddy accepts its file, and serves the public address', async () => {
  const env = { MANA_PUBLIC_URL: 'https://mana.example.org' };
  const { code, output } = await run(['caddy', 'adapt', '--config', 'infra/caddy/Caddyfile'], env);
  expect(code).toBe(0);
  expect(output).toContain('"listen":[":443"],"routes":[{"match":[{"host":["mana.example.org"]}]');
});

test.skipIf(!systemProgram('caddy'))('Caddy logs a failed request without its URL or headers', async () => {
  const gateway = Bun.listen({
    hostname: '127.0.0.1',
    port: 0,
    socket: { data: (socket) => void socket.end() },
  });
  const { url, process: caddy } = await startCaddy(gateway.port, (text) =>
    text.replace(/lb_try_duration .*/, ''),
  );
  const headers = { referer: `${url}/account/verify?token=private`, 'x-api-key': 'private' };
  expect((await fetch(`${url}/api/v1/gifts/private?q=private`, { headers })).status).toBe(502);
  await eventually(() => caddy.output().includes('"status":502'));
  await caddy.stop();
  gateway.stop();
  expect(caddy.output()).not.toContain('private');
});

test.skipIf(!systemProgram('shellcheck'))('the shell scripts need no more than a POSIX shell', async () => {
  const scripts = ['infra/*/*.sh', 'scripts/deploy/*.sh', 'tests/compose/engine/*.sh'].flatMap((pattern) => [
    ...new Bun.Glob(pattern).scanSync(PROJECT_ROOT),
  ]);
  expect(await run(['shellcheck', '--shell=sh', '--external-sources', ...scripts])).toEqual({
    code: 0,
    output: '',
  });
});
