<script lang="ts">
import type { AsyncResult, Space } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import { payOnce } from '#lib/state/payments.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana, session } from '#lib/state/session.svelte.ts';
import AmountField from '#lib/ui/AmountField.svelte';
import BalanceFacts from '#lib/ui/BalanceFacts.svelte';
import Card from '#lib/ui/Card.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';

type Route = { toSpaceId: string } | { fromSpaceId: string; toUserId: string };

let { space }: { space: Space } = $props();
const pool = load(() => mana.credits.balance({ spaceId: space.id }));
let amount: number | null = $state(null);

const move = (route: Route): AsyncResult<unknown> =>
  payOnce(
    `transfer ${JSON.stringify(route)}`,
    (idempotencyKey) => mana.credits.transfer({ ...route, amount: amount ?? 0, idempotencyKey }),
    pool.reload,
  );
</script>

{#snippet transfer(label: string, text: string, route: Route)}
  <FormDialog
    {label}
    {text}
    submit={() => move(route)}
    unsure={t('error.maybePaid')}
    ondone={pool.reload}
    reset={() => (amount = null)}
  >
    <AmountField bind:value={amount} />
  </FormDialog>
{/snippet}

<Card title={t('pool.title')} text={t('pool.text')}>
  {#snippet action()}
    {@render transfer(t('pool.payIn'), t('pool.payInText'), { toSpaceId: space.id })}
    {#if space.role !== 'member'}
      {@render transfer(t('pool.takeOut'), t('pool.takeOutText'), {
        fromSpaceId: space.id,
        toUserId: session.user.id,
      })}
    {/if}
  {/snippet}
  <BalanceFacts balance={pool} />
</Card>
