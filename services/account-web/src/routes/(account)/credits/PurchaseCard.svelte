<script lang="ts">
import type { AsyncResult } from '@mana/client';
import { ok } from '@mana/shared-errors';
import { formatPrice } from '#lib/i18n/format.ts';
import { credits, t } from '#lib/i18n/translate.ts';
import { payOnce } from '#lib/state/payments.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Form from '#lib/ui/Form.svelte';
import Loaded from '#lib/ui/Loaded.svelte';

const packages = load(mana.credits.packages);
/** The page stays usable while Stripe's loads, so another click must lead to the same checkout. */
const opened = new Map<string, { checkoutUrl: string }>();

async function openCheckout(packageId: string): AsyncResult<{ checkoutUrl: string }> {
  const known = opened.get(packageId);
  if (known) return ok(known);
  const result = await payOnce(`buy ${packageId}`, (idempotencyKey) =>
    mana.credits.purchase({ packageId, idempotencyKey }),
  );
  if (result.ok) opened.set(packageId, result.value);
  return result;
}
</script>

<!-- The Back button can bring this page back as it was, after the checkout has been paid. -->
<svelte:window onpagehide={() => opened.clear()} />

<Card title={t('purchase.title')}>
  <Loaded resource={packages}>
    {#snippet children(all)}
      {@const offered = all.filter(({ available }) => available)}
      {#if offered.length > 0}
        <ul class="columns">
          {#each offered as offer (offer.id)}
            <li class="stack tight">
              <strong>{credits(offer.credits)}</strong>
              <Form
                label={t('purchase.buy', { price: formatPrice(offer.priceCents, offer.currency) })}
                look="plain"
                size="wide"
                submit={() => openCheckout(offer.id)}
                ondone={({ checkoutUrl }) => location.assign(checkoutUrl)}
              />
            </li>
          {/each}
        </ul>
      {:else}
        <p class="empty">{t('purchase.off')}</p>
      {/if}
    {/snippet}
  </Loaded>
</Card>

<style>
ul {
  grid-template-columns: repeat(auto-fit, minmax(11rem, 1fr));
  gap: 0.75rem;
}

li {
  padding: 0.875rem 0.625rem 0.625rem;
  border-radius: var(--radius);
  background: var(--sunken);
  text-align: center;
}
</style>
