<script lang="ts">
import type { FileInfo, FileLink } from '@mana/client';
import { t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Dialog from '#lib/ui/Dialog.svelte';
import Form from '#lib/ui/Form.svelte';

let { file, title }: { file: FileInfo; title: string } = $props();
const kind = $derived(/^(audio|video|image(?=\/(png|jpeg|gif|webp|avif)$))\//.exec(file.type)?.[1]);
let link: FileLink | undefined = $state.raw();

$effect(() => link?.release);
</script>

{#if kind}
  <Form
    label={t('action.show')}
    look="plain"
    size="compact"
    submit={() => mana.files.link(file.id, { requireEncrypted: file.encrypted, expiresInSeconds: 3600 })}
    ondone={(made) => (link = made)}
  />
{/if}
{#if link}
  <Dialog {title} wide onclose={() => (link = undefined)}>
    {#if kind === 'image'}
      <img class="media" src={link.url} alt={title}>
    {:else}
      {@const player = { src: link.url, controls: true }}
      <svelte:element this={kind} class="media" {...player} />
    {/if}
    <div class="cluster">
      <button type="button" class="button" onclick={() => (link = undefined)}>{t('action.close')}</button>
    </div>
  </Dialog>
{/if}

<style>
.media {
  width: 100%;
  max-height: 65vh;
  object-fit: scale-down;
}
</style>
