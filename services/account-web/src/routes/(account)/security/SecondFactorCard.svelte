<script lang="ts">
import { type AsyncResult, isUnanswered } from '@mana/client';
import { ok } from '@mana/shared-errors';
import { t } from '#lib/i18n/translate.ts';
import { mana, session } from '#lib/state/session.svelte.ts';
import Badge from '#lib/ui/Badge.svelte';
import Card from '#lib/ui/Card.svelte';
import Copyable from '#lib/ui/Copyable.svelte';
import Dialog from '#lib/ui/Dialog.svelte';
import Field from '#lib/ui/Field.svelte';
import Form from '#lib/ui/Form.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import PasswordField from '#lib/ui/PasswordField.svelte';
import ShownOnce from '#lib/ui/ShownOnce.svelte';
import QrCode from './QrCode.svelte';

let { hasPassword }: { hasPassword: boolean } = $props();
let password = $state('');
let code = $state('');
let totpUri: string | undefined = $state();
let backupCodes: string[] | undefined = $state.raw();
const isOn = $derived(session.user.twoFactorEnabled);
const proof = $derived(hasPassword ? password : undefined);

function reset(): void {
  password = '';
  code = '';
}

/** The backup codes come first, so that the second factor is never on without them, whatever reply is lost. */
function begin(begun: { totpUri: string; backupCodes: string[] }): void {
  ({ totpUri, backupCodes } = begun);
}

async function turnOn(): AsyncResult<void> {
  const result = await mana.account.confirmTwoFactor(code.replace(/\s/g, ''));
  if (result.ok || !(isUnanswered(result.error) || result.error.code === 'CONFLICT')) return result;
  // This try or an earlier one may have worked.
  const me = await mana.account.me();
  return me.ok && me.value.user.twoFactorEnabled ? ok(undefined) : result;
}
</script>

{#snippet askPassword()}
  {#if hasPassword}
    <PasswordField bind:value={password} />
  {/if}
{/snippet}

<Card title={t('twoFactor.title')} text={t('twoFactor.text')}>
  {#snippet badge()}
    <Badge text={isOn ? t('state.on') : t('state.off')} tone={isOn ? 'good' : 'plain'} />
  {/snippet}
  {#snippet action()}
    {#if isOn}
      <FormDialog
        label={t('twoFactor.renew')}
        text={t('twoFactor.renewText')}
        submit={() => mana.account.renewBackupCodes(proof)}
        ondone={(renewed) => (backupCodes = renewed.backupCodes)}
        unsure={t('twoFactor.renewUnsure')}
        {reset}
      >
        {@render askPassword()}
      </FormDialog>
      <FormDialog
        label={t('action.turnOff')}
        look="danger"
        title={t('twoFactor.title')}
        text={t('twoFactor.offText')}
        submit={() => mana.account.disableTwoFactor(proof)}
        {reset}
      >
        {@render askPassword()}
      </FormDialog>
    {:else}
      <FormDialog
        label={t('action.setUp')}
        title={t('twoFactor.title')}
        confirm={t('action.continue')}
        submit={() => mana.account.beginTwoFactor(proof)}
        ondone={begin}
        {reset}
      >
        {@render askPassword()}
      </FormDialog>
    {/if}
  {/snippet}
</Card>

{#if backupCodes}
  <ShownOnce
    title={t('twoFactor.title')}
    text={t('twoFactor.backupText')}
    onclose={() => (backupCodes = undefined)}
  >
    <Copyable label={t('twoFactor.backup')} text={backupCodes.join('\n')} file="mana-backup-codes.txt" />
  </ShownOnce>
{:else if totpUri}
  <Dialog title={t('twoFactor.title')} onclose={() => (totpUri = undefined)}>
    <p class="muted">{t('twoFactor.scan')}</p>
    <QrCode text={totpUri} label={t('twoFactor.qr')} />
    <Copyable label={t('twoFactor.secret')} text={new URL(totpUri).searchParams.get('secret') ?? ''} />
    <Form
      label={t('action.turnOn')}
      submit={turnOn}
      ondone={() => (totpUri = undefined)}
      meanings={{ INVALID_CREDENTIALS: 'error.code', VALIDATION_FAILED: 'error.code' }}
    >
      <Field label={t('field.code')} inputmode="numeric" autocomplete="one-time-code" bind:value={code} />
      {#snippet beside()}
        <button type="button" class="button" onclick={() => (totpUri = undefined)}>
          {t('action.cancel')}
        </button>
      {/snippet}
    </Form>
  </Dialog>
{/if}
