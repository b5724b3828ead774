import { launch, runUntilSignalled } from '@mana/shared-hono/service';
import { service as credits } from '../../../services/credits/src/main.ts';
import { service as gateway } from '../../../services/gateway/src/main.ts';

// As `mana start` runs them, but taking the test issuer's tokens: a thousand real sign-ins would take minutes.
await runUntilSignalled(() => launch([gateway, credits], process.env));
process.exit();
