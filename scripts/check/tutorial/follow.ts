import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_PORTS, SERVICE_NAMES, variableStem } from '@mana/shared-hono/service';
import { atEnd, freePort, PROJECT_ROOT, scratchFolder } from '@mana/testkit';
import { chromiumPath } from '@mana/testkit/browser';
import { startModelServer } from '@mana/testkit/model-server';
import { installerEnv } from '../installer-env.ts';
import { useInBrowser } from './in-a-browser.ts';
import { stepsOf } from './page.ts';
import { readerIn } from './reader.ts';

const OLLAMA_PORT = 11_434;
const PORT_IN_TEXT = /(?<=localhost:|127\.0\.0\.1:|port: |listen\()\d+/g;

/** Follows docs/tutorial.md in an empty folder. The only change to the page is a free port for each that it names. */
export async function followTutorial(): Promise<void> {
  const ports = new Map<number, number>();
  function portFor(usual: number): number {
    const port = ports.get(usual) ?? freePort();
    ports.set(usual, port);
    return port;
  }
  const written = await Bun.file(join(PROJECT_ROOT, 'docs/tutorial.md')).text();
  const page = written.replace(PORT_IN_TEXT, (usual) => String(portFor(Number(usual))));

  const ollama = startModelServer({ kind: 'ollama', models: ['gemma3:4b'], port: portFor(OLLAMA_PORT) });
  atEnd(() => ollama.stop());

  const folder = scratchFolder();
  symlinkSync(PROJECT_ROOT, join(folder, 'mana'));
  const servicePorts = SERVICE_NAMES.map((name) => [
    name === 'gateway' ? 'PORT' : `${variableStem(name)}_PORT`,
    String(portFor(DEFAULT_PORTS[name])),
  ]);
  const follow = readerIn(folder, {
    ...installerEnv(),
    ...Object.fromEntries(servicePorts),
    MANA_GATEWAY_METRICS_PORT: '0',
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    // Else npx would fetch a program that the page forgot to install.
    npm_config_yes: 'false',
  });

  const steps = stepsOf(page);
  const served = steps.findIndex((step) => step.kind === 'program' && step.terminal === 'web');
  if (served < 0) throw new Error('The tutorial serves no page.');
  for (const step of steps.slice(0, served + 1)) await follow(step);
  if (chromiumPath()) {
    await useInBrowser(page);
    console.log("The tutorial's app works in two browser windows.");
  }
  for (const step of steps.slice(served + 1)) await follow(step);
  console.log(`The tutorial's ${steps.length} steps do what it says.`);
}
