<script lang="ts">
import { t } from '#lib/i18n/translate.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana, session } from '#lib/state/session.svelte.ts';
import Loaded from '#lib/ui/Loaded.svelte';
import Page from '#lib/ui/Page.svelte';
import GoogleCard from './GoogleCard.svelte';
import PasskeysCard from './PasskeysCard.svelte';
import PasswordCard from './PasswordCard.svelte';
import SecondFactorCard from './SecondFactorCard.svelte';

const me = load(mana.account.me);
</script>

<Page title={t('security.title')} text={t('security.text')}>
  <Loaded resource={me}>
    {#snippet children({ hasPassword })}
      <PasswordCard {hasPassword} />
      <SecondFactorCard {hasPassword} />
      <PasskeysCard />
      {#if session.methods.google}
        <GoogleCard />
      {/if}
    {/snippet}
  </Loaded>
</Page>
