<script lang="ts">
import type { User } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import KeyRow from '#lib/keys/KeyRow.svelte';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import List from '#lib/ui/List.svelte';

let { user, onchange }: { user: User; onchange(): unknown } = $props();
const keys = load(() => mana.admin.apiKeys(user.id));
</script>

<Card title={t('keys.title')}>
  <List resource={keys} empty={t('state.nothingYet')}>
    {#snippet row(key)}
      <KeyRow {key} revoke={(id) => mana.admin.revokeApiKey(user.id, id)} onrevoke={onchange} />
    {/snippet}
  </List>
</Card>
