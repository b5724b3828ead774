<script lang="ts">
import type { AsyncResult, VaultState } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Form from '#lib/ui/Form.svelte';
import Loaded from '#lib/ui/Loaded.svelte';
import Notice from '#lib/ui/Notice.svelte';
import Page from '#lib/ui/Page.svelte';
import AccessLogCard from './AccessLogCard.svelte';
import AfreshCard from './AfreshCard.svelte';
import { isLocked } from './cards.ts';
import PassphraseCard from './PassphraseCard.svelte';
import RecoveryCard from './RecoveryCard.svelte';
import RotationCard from './RotationCard.svelte';
import StateCard from './StateCard.svelte';
import TrustedDevicesCard from './TrustedDevicesCard.svelte';
import UnlockCard from './UnlockCard.svelte';
import ZeroKnowledgeCard from './ZeroKnowledgeCard.svelte';

let isFirstRead = true;

/** A trusted device unlocks without asking, but not right after the user has locked. */
async function readVault(): AsyncResult<VaultState> {
  const state = await mana.vault.state();
  const tryDevice = isFirstRead && state.ok && isLocked(state.value);
  isFirstRead = false;
  if (!tryDevice || !state.value.devices.some(({ isThisDevice }) => isThisDevice)) return state;
  return (await mana.vault.unlock()).ok ? mana.vault.state() : state;
}

const resource = isSecureContext ? load(readVault) : undefined;
</script>

<Page title={t('vault.title')} text={t('vault.text')}>
  {#if resource}
    <Loaded {resource}>
      {#snippet children(vault)}
        {@const shared = { vault, onchange: resource.reload }}
        {#if vault.exists}
          <StateCard {...shared} />
          {#if isLocked(vault)}
            <UnlockCard {...shared} />
            <AfreshCard {...shared} />
          {:else}
            <RecoveryCard {...shared} />
            <PassphraseCard {...shared} />
          {/if}
          <TrustedDevicesCard {...shared} />
          <RotationCard {...shared} />
          <ZeroKnowledgeCard {...shared} />
          <AccessLogCard />
        {:else}
          <Card title={t('vault.state')} text={t('vault.none')}>
            <Form label={t('action.setUp')} submit={mana.vault.unlock} ondone={resource.reload} />
          </Card>
        {/if}
      {/snippet}
    </Loaded>
  {:else}
    <Notice tone="warn" text={t('vault.insecure')} />
  {/if}
</Page>
