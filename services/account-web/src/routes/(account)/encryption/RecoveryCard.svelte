<script lang="ts">
import type { RecoveryCodeDraft } from '@mana/client';
import { formatDate } from '#lib/i18n/format.ts';
import { t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Badge from '#lib/ui/Badge.svelte';
import Card from '#lib/ui/Card.svelte';
import Copyable from '#lib/ui/Copyable.svelte';
import Dialog from '#lib/ui/Dialog.svelte';
import Form from '#lib/ui/Form.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import Notice from '#lib/ui/Notice.svelte';
import { type CardProps, WRONG_SECRET } from './cards.ts';
import RecoveryCodeField from './RecoveryCodeField.svelte';

let { vault, onchange }: CardProps = $props();
let draft: RecoveryCodeDraft | undefined = $state.raw();
let isHidden = $state(false);
let typedBack = $state('');

function show(next: RecoveryCodeDraft | undefined): void {
  draft = next;
  isHidden = false;
  typedBack = '';
}

function finish(): unknown {
  show(undefined);
  return onchange();
}
</script>

<Card title={t('recovery.title')} text={t('recovery.text')}>
  {#snippet badge()}
    <Badge
      text={vault.recoverySetAt ? formatDate(vault.recoverySetAt) : t('state.notSet')}
      tone={vault.recoverySetAt ? 'good' : 'plain'}
    />
  {/snippet}
  {#snippet action()}
    <button
      type="button"
      class="button"
      aria-haspopup="dialog"
      onclick={() => show(mana.vault.createRecoveryCode())}
    >
      {vault.recoverySetAt ? t('action.replace') : t('action.setUp')}
    </button>
    {#if vault.recoverySetAt && !vault.zeroKnowledge}
      <FormDialog
        label={t('action.remove')}
        look="danger"
        title={t('recovery.title')}
        text={t('vault.removeText')}
        submit={mana.vault.removeRecoveryCode}
        ondone={onchange}
      />
    {/if}
  {/snippet}
</Card>

{#snippet cancel()}
  <button type="button" class="button" onclick={() => show(undefined)}>{t('action.cancel')}</button>
{/snippet}

{#if draft}
  {@const { code, confirm } = draft}
  <Dialog title={t('recovery.title')} onclose={() => show(undefined)}>
    {#if isHidden}
      <p class="muted">{t('recovery.typeBack')}</p>
      <Form
        label={t('action.confirm')}
        submit={() => confirm(typedBack)}
        done={t('recovery.saved')}
        ondone={finish}
        unsure={t('recovery.keepBoth')}
        meanings={{ ...WRONG_SECRET, VALIDATION_FAILED: 'recovery.mismatch' }}
        beside={cancel}
      >
        <RecoveryCodeField takesFocus bind:value={typedBack} />
      </Form>
    {:else}
      <Notice tone="warn" text={t('recovery.once')} />
      <Copyable label={t('recovery.yours')} text={code} file="mana-recovery-code.txt" />
      <div class="cluster">
        <button type="button" class="button primary" onclick={() => (isHidden = true)}>
          {t('action.savedIt')}
        </button>
        {@render cancel()}
      </div>
    {/if}
  </Dialog>
{/if}
