<script lang="ts">
import type { AsyncResult } from '@mana/client';
import { map } from '@mana/shared-errors';
import { SPENT_LINK } from '#lib/i18n/errors.ts';
import { t } from '#lib/i18n/translate.ts';
import { afterVerification, param, step } from '#lib/navigation/links.ts';
import MailRequest from '#lib/sign-in/MailRequest.svelte';
import { load } from '#lib/state/resource.svelte.ts';
import { mana, session } from '#lib/state/session.svelte.ts';
import Loaded from '#lib/ui/Loaded.svelte';
import Notice from '#lib/ui/Notice.svelte';
import Page from '#lib/ui/Page.svelte';

async function verify(token: string): AsyncResult<true> {
  const result = await mana.auth.verifyEmail(token);
  // Otherwise the profile goes on showing the user as they were at the sign-in.
  if (result.ok && session.isSignedIn) await mana.account.me();
  return map(result, () => true);
}

const token = param('token');
const verified = token ? load(() => verify(token)) : undefined;
</script>

<Page title={t('verify.title')}>
  {#if verified}
    <Loaded resource={verified} meanings={SPENT_LINK}>
      <Notice tone="good" text={t('verify.done')} />
      <a class="button primary" href={step('sign-in')}
        >{session.isSignedIn ? t('page.home') : t('signIn.title')}</a
      >
    </Loaded>
  {/if}
  {#if !verified || verified.error}
    <MailRequest
      label={t('verify.resend')}
      send={(email) => mana.auth.sendVerification({ email, redirectTo: afterVerification() })}
    />
  {/if}
</Page>
