<script lang="ts">
import type { AppError, ImageJob } from '@mana/client';
import { formatNumber, formatTime, line } from '#lib/i18n/format.ts';
import { credits, t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Form from '#lib/ui/Form.svelte';
import Problem from '#lib/ui/Problem.svelte';
import ImageTile from './ImageTile.svelte';

let { id }: { id: string } = $props();
let job: ImageJob | undefined = $state.raw();
let error: AppError | undefined = $state.raw();
let round = $state(0);

$effect(() => {
  // A retry starts the watching anew.
  void round;
  const leaving = new AbortController();
  error = undefined;
  void mana.images
    .watch(id, { signal: leaving.signal, onProgress: (latest) => (job = latest) })
    .then((ended) => {
      if (!ended.ok && !leaving.signal.aborted) error = ended.error;
    });
  return () => leaving.abort();
});
</script>

{#if job}
  {@const { counts, total, cost, createdAt, items } = job}
  <div class="job stack tight">
    <div class="cluster">
      <p class="note" role="status">
        {line(
          formatTime(createdAt),
          t('images.progress', { done: formatNumber(counts.succeeded), total: formatNumber(total) }),
          cost > 0 && credits(cost),
        )}
      </p>
      {#if counts.queued + counts.running > 0}
        <Form label={t('action.cancel')} look="plain" size="compact" submit={() => mana.images.cancel(id)} />
      {:else if counts.failed > 0}
        <Form
          label={t('images.retry')}
          look="plain"
          size="compact"
          submit={() => mana.images.retry(id)}
          ondone={() => round++}
        />
      {/if}
    </div>
    <ul>
      {#each items as item (item.index)}
        <ImageTile {item} />
      {/each}
    </ul>
  </div>
{/if}
{#if error}
  <Problem {error}>
    <p><button type="button" class="button compact" onclick={() => round++}>{t('action.retry')}</button></p>
  </Problem>
{/if}

<style>
.job {
  padding-top: 1rem;
  border-top: 1px solid var(--line);
}

.cluster {
  justify-content: space-between;
}

ul {
  display: grid;
  grid-template-columns: repeat(auto-fill, minmax(8.5rem, 1fr));
  gap: 0.75rem;
  margin: 0;
  padding: 0;
  list-style: none;
}
</style>
