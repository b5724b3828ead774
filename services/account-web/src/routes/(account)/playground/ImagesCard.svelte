<script lang="ts">
import { map } from '@mana/shared-errors';
import { t } from '#lib/i18n/translate.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Loaded from '#lib/ui/Loaded.svelte';
import ImageForm from './ImageForm.svelte';
import ImageGrid from './ImageGrid.svelte';

const SHOWN_JOBS = 3;

const models = load(async () =>
  map(await mana.llm.models(), (all) => all.filter(({ images }) => images).map(({ id }) => id)),
);
const jobs = load(() => mana.images.jobs({ limit: SHOWN_JOBS }));
</script>

<Card title={t('images.title')} text={t('images.text')}>
  <Loaded resource={models}>
    {#snippet children(names)}
      {#if names.length > 0}
        <ImageForm models={names} onstarted={jobs.reload} />
      {:else}
        <p class="empty">{t('images.noModels')}</p>
      {/if}
    {/snippet}
  </Loaded>
  <Loaded resource={jobs}>
    {#snippet children(latest)}
      {#each latest.map(({ id }) => id) as id (id)}
        <ImageGrid {id} />
      {/each}
    {/snippet}
  </Loaded>
</Card>
