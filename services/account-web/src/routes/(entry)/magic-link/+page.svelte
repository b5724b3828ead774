<script lang="ts">
import type { AppError } from '@mana/client';
import { SPENT_LINK } from '#lib/i18n/errors.ts';
import { t } from '#lib/i18n/translate.ts';
import { continueSignedIn, mailedStep, param, step } from '#lib/navigation/links.ts';
import MailRequest from '#lib/sign-in/MailRequest.svelte';
import ProofCheck from '#lib/sign-in/ProofCheck.svelte';
import SecondFactorStep from '#lib/sign-in/SecondFactorStep.svelte';
import { mana, session } from '#lib/state/session.svelte.ts';
import Field from '#lib/ui/Field.svelte';
import Form from '#lib/ui/Form.svelte';
import Notice from '#lib/ui/Notice.svelte';
import Page from '#lib/ui/Page.svelte';

const token = $derived(param('token'));
let password = $state('');
let needsCode = $state(false);

function intercept({ code }: AppError): boolean {
  needsCode = code === 'TWO_FACTOR_REQUIRED';
  return needsCode;
}
</script>

{#if needsCode}
  <SecondFactorStep />
{:else if token}
  <!-- The link works once, so it waits for a click: a mail scanner that opens it spends nothing. -->
  <Page title={t('signIn.title')} text={t('magic.confirm')}>
    <ProofCheck kind="magic" {token}>
      {#snippet children(needsProof)}
        <Form
          label={t('signIn.title')}
          size="wide"
          submit={() => mana.auth.signInWithMagicLink(token, password ? { password } : undefined)}
          ondone={continueSignedIn}
          {intercept}
          meanings={{ ...SPENT_LINK, INVALID_CREDENTIALS: 'error.password' }}
        >
          {#if needsProof}
            <Notice tone="warn" text={session.mailProves ? t('proof.magicAll') : t('proof.magicSignIn')} />
            <Field
              label={t('field.password')}
              type="password"
              autocomplete="current-password"
              optional
              bind:value={password}
            />
          {/if}
          {#snippet remedies({ code })}
            {#if code in SPENT_LINK && code !== 'INVALID_CREDENTIALS'}
              <p><a class="button compact" href={step('magic-link')}>{t('mail.newLink')}</a></p>
            {/if}
          {/snippet}
        </Form>
      {/snippet}
    </ProofCheck>
  </Page>
{:else}
  <Page title={t('magic.title')} text={t('magic.text')}>
    <MailRequest
      label={t('mail.send')}
      send={(email) => mana.auth.sendMagicLink({ email, redirectTo: mailedStep('magic-link') })}
    />
  </Page>
{/if}
