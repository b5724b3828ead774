<script lang="ts">
import { t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Checkbox from '#lib/ui/Checkbox.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import Notice from '#lib/ui/Notice.svelte';
import type { CardProps } from './cards.ts';

let { vault, onchange }: CardProps = $props();
</script>

<Card title={t('afresh.title')} text={t('afresh.text')}>
  {#snippet action()}
    <FormDialog
      label={t('afresh.start')}
      look="danger"
      confirm={t('afresh.confirm')}
      submit={() => mana.vault.startAfresh({ deleteRecords: true, keyId: vault.keyId ?? undefined })}
      done={t('afresh.done')}
      ondone={onchange}
      meanings={{ CONFLICT: 'afresh.stillOpens', KEY_OUTDATED: 'afresh.changed' }}
    >
      <Notice tone="warn" text={t('afresh.warning')} />
      <p class="note">{t('afresh.effects')}</p>
      <Checkbox label={t('afresh.understood')} required />
    </FormDialog>
  {/snippet}
</Card>
