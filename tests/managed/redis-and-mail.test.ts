import { describe, expect, test } from 'bun:test';
import {
  createDatabase,
  freePort,
  runMana,
  scratchFolder,
  startRedis,
  systemProgram,
  testEnv,
} from '@mana/testkit';
import { startSmtp } from '@mana/testkit/smtp';
import { Redis } from 'ioredis';
import { checkMail } from '../../scripts/mana/doctor/mail.ts';
import { checkRedis } from '../../scripts/mana/doctor/redis.ts';
import { doctor } from './servers.fixture.ts';

describe.skipIf(!systemProgram('redis-server'))('Redis', () => {
  test('cluster mode is refused by the start and by doctor', async () => {
    const cluster = [
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      String(freePort()),
      '--dir',
      scratchFolder(),
    ];
    const { url, stop } = await startRedis(cluster);
    const admin = new Redis(url);
    await admin.call('cluster', 'addslotsrange', 0, 16_383);
    admin.disconnect();
    const env = { REDIS_URL: url, REDIS_TIMEOUT_MS: '10000' };
    expect(
      await runMana(['start'], { ...testEnv(), PORT: '0', DATABASE_URL: await createDatabase(), ...env }),
    ).toEqual({
      code: 1,
      output: expect.stringContaining('REDIS_URL is in cluster mode'),
    });
    await expect(checkRedis(env)).rejects.toThrow('cluster mode');
    await stop();
  });

  test('doctor finds a replica', async () => {
    const { url, stop } = await startRedis(['--replicaof', '127.0.0.1', String(freePort())]);
    expect((await doctor({ REDIS_URL: url, REDIS_TIMEOUT_MS: '10000' })).redis).toMatch(/^FAIL.*replica/);
    await stop();
  });
});

test('doctor finds what a mail server would refuse, and sends nothing', async () => {
  const smtp = await startSmtp('starttls');
  const env = { ...smtp.env, SMTP_FROM: 'Mana <mana@example.org>' };
  const find = (more) => checkMail({ ...env, ...more });
  expect(await find()).toContain('would relay');
  smtp.refuse('mana-doctor@example.com', '550 5.1.1 No such user', '554 5.7.1 Relay access denied');
  expect(await find()).toContain('would relay');
  expect((await doctor(env)).mail).toMatch(/^FAIL: RCPT TO.*Relay access denied/);
  smtp.refuse('mana@example.org', '553 5.7.1 Not your address');
  await expect(find()).rejects.toThrow(/MAIL FROM <mana@example.org>.*Not your address/);
  await expect(find({ SMTP_PASSWORD: 'wrong' })).rejects.toThrow('535');
  await expect(find({ SMTP_USER: '', SMTP_PASSWORD: '' })).rejects.toThrow('530');
  expect(smtp.inbox).toEqual([]);
  await smtp.stop();
  await expect(find()).rejects.toThrow('ECONNREFUSED');
});
