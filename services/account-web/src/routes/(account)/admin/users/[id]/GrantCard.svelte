<script lang="ts">
import type { AsyncResult, Grant, User } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import { payOnce } from '#lib/state/payments.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import AmountField from '#lib/ui/AmountField.svelte';
import BalanceFacts from '#lib/ui/BalanceFacts.svelte';
import Card from '#lib/ui/Card.svelte';
import Field from '#lib/ui/Field.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import PagedList from '#lib/ui/PagedList.svelte';
import GrantRow from './GrantRow.svelte';

let { user, onchange }: { user: User; onchange(): unknown } = $props();
const balance = load(() => mana.admin.balance(user.id));
let draft: { amount: number | null; reason: string } = $state({ amount: null, reason: '' });

const grant = (idempotencyKey: string): AsyncResult<unknown> =>
  mana.admin.grant({
    userId: user.id,
    amount: draft.amount ?? 0,
    reason: draft.reason.trim() || undefined,
    idempotencyKey,
  });
</script>

<Card title={t('credits.title')}>
  {#snippet action()}
    <FormDialog
      label={t('users.grant')}
      submit={() => payOnce(`grant ${user.id}`, grant, onchange)}
      unsure={t('error.maybePaid')}
      ondone={onchange}
      reset={() => (draft = { amount: null, reason: '' })}
    >
      <AmountField bind:value={draft.amount} />
      <Field
        label={t('field.reason')}
        hint={t('users.grantHint')}
        optional
        maxlength={500}
        bind:value={draft.reason}
      />
    </FormDialog>
  {/snippet}
  <BalanceFacts {balance} />
  <h3>{t('grants.title')}</h3>
  <PagedList
    read={(limit, shown: Grant[]) => mana.admin.grants(user.id, { limit, cursor: shown.at(-1)?.id })}
    empty={t('state.nothingYet')}
  >
    {#snippet row(given)}
      <GrantRow grant={given} {onchange} />
    {/snippet}
  </PagedList>
</Card>
