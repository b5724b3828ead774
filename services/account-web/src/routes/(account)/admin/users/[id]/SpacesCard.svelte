<script lang="ts">
import type { User } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import { spaceName } from '#lib/spaces/space-name.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Badge from '#lib/ui/Badge.svelte';
import Card from '#lib/ui/Card.svelte';
import List from '#lib/ui/List.svelte';
import Row from '#lib/ui/Row.svelte';

let { user }: { user: User } = $props();
const spaces = load(() => mana.admin.spaces(user.id));
</script>

<Card title={t('spaces.title')}>
  <List resource={spaces}>
    {#snippet row(space)}
      <Row title={spaceName(space)} note={t('spaces.memberCount', { count: space.memberCount })}>
        <Badge text={t(`role.${space.role}`)} />
      </Row>
    {/snippet}
  </List>
</Card>
