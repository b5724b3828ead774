<script lang="ts">
import { AppError, type ImageJobItem } from '@mana/client';
import { isErrorCode, ok } from '@mana/shared-errors';
import { explain } from '#lib/i18n/errors.ts';
import { t } from '#lib/i18n/translate.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';

let { item }: { item: ImageJobItem } = $props();
// Each event brings a new item, and only a new file needs a new link.
const fileId = $derived(item.result?.fileId);
const link = load(async () => (fileId ? mana.files.link(fileId, { expiresInSeconds: 3600 }) : ok(undefined)));

const problem = $derived.by(() => {
  if (link.error) return explain(link.error, { RESOURCE_NOT_FOUND: 'images.deleted' });
  if (item.status !== 'failed' || !item.error) return undefined;
  const { code, message, details } = item.error;
  if (details?.reason === 'content_policy') return { text: t('images.refused'), cause: undefined };
  return explain(new AppError(isErrorCode(code) ? code : 'UNKNOWN_ERROR', message, { details }), {
    QUOTA_EXCEEDED: 'images.noRoom',
    TIMEOUT: 'error.unavailable',
  });
});
</script>

<li class="stack tight">
  {#if link.value && item.result}
    <a href={link.value.url} target="_blank" rel="noreferrer"
      ><img src={link.value.url} alt={item.result.prompt}></a
    >
  {:else}
    <p class="frame note">
      {#if problem}
        {problem.text}
      {:else if item.status === 'queued' || item.status === 'cancelled'}
        {t(`images.${item.status}`)}
      {:else}
        <span class="spinner"></span>{t('images.running')}
      {/if}
    </p>
  {/if}
  {#if item.result}
    {@const { prompt, seed, mana: receipt } = item.result}
    <p class="caption note" title={prompt}>{prompt}</p>
    <p class="caption note" title={receipt.model}>
      {t('images.seed')} {seed}<br>{receipt.model.split('/').at(-1)}
    </p>
  {:else if problem?.cause}
    <p class="note" lang="en">{problem.cause}</p>
  {/if}
</li>

<style>
img,
.frame {
  width: 100%;
  aspect-ratio: 1;
  border-radius: var(--radius);
}

img {
  display: block;
  object-fit: cover;
}

.frame {
  display: grid;
  gap: 0.5rem;
  place-content: center;
  justify-items: center;
  padding: 0.5rem;
  border: 1px dashed var(--line);
  text-align: center;
}

.caption {
  overflow: hidden;
  text-overflow: ellipsis;
  white-space: nowrap;
}

.caption + .caption {
  margin-top: -0.5rem;
}
</style>
