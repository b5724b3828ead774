import { afterAll, setDefaultTimeout } from 'bun:test';
import { cleanUp } from './scratch.ts';
import { TEST_TIMEOUT_MS } from './test-run.ts';

process.env.MANA_OFFLINE = '1';
setDefaultTimeout(TEST_TIMEOUT_MS);
afterAll(cleanUp);
