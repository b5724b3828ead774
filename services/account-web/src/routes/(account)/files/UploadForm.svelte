<script lang="ts">
import type { AsyncResult, TransferProgress } from '@mana/client';
import { ok } from '@mana/shared-errors';
import { formatBytes } from '#lib/i18n/format.ts';
import { t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Form from '#lib/ui/Form.svelte';
import Bar from './Bar.svelte';

let { maxFileBytes, onupload }: { maxFileBytes: number; onupload(): unknown } = $props();
const id = $props.id();
let chosen: FileList | undefined = $state();
let running: ({ name: string; cancel: AbortController } & TransferProgress) | undefined = $state.raw();

function leaveChosen(files: File[]): void {
  const left = new DataTransfer();
  for (const file of files) left.items.add(file);
  chosen = left.files;
}

/** A file that is stored leaves the choice, so that a second try does not store it twice. */
async function upload(): AsyncResult<void> {
  const [files, cancel] = [[...(chosen ?? [])], new AbortController()];
  try {
    for (const [index, file] of files.entries()) {
      const onProgress = (progress: TransferProgress): void => {
        running = { name: file.name, cancel, ...progress };
      };
      onProgress({ loaded: 0, total: file.size });
      const stored = await mana.files.upload(file, { signal: cancel.signal, onProgress });
      if (!stored.ok) return stored;
      leaveChosen(files.slice(index + 1));
    }
    return ok(undefined);
  } finally {
    running = undefined;
    onupload();
  }
}
</script>

<Form
  label={t('files.upload')}
  submit={upload}
  done={t('state.saved')}
  meanings={{ PAYLOAD_TOO_LARGE: 'files.tooLarge', QUOTA_EXCEEDED: 'files.full' }}
>
  <div class="field">
    <label for={id}>{t('files.choose')}</label>
    <input {id} type="file" multiple required aria-describedby="{id}-hint" bind:files={chosen}>
    <p class="note" id="{id}-hint">{t('files.chooseHint', { size: formatBytes(maxFileBytes) })}</p>
  </div>
  {#if running}
    <div class="running">
      <div class="stack tight">
        <span class="note">{running.name}</span>
        <Bar label={running.name} part={running.loaded} whole={running.total} />
      </div>
      <button type="button" class="button compact" onclick={() => running?.cancel.abort()}>
        {t('action.cancel')}
      </button>
    </div>
  {/if}
</Form>

<style>
.running {
  display: grid;
  grid-template-columns: minmax(0, 1fr) auto;
  gap: 1rem;
  align-items: end;
  overflow-wrap: anywhere;
}

::file-selector-button {
  margin-right: 0.75rem;
  padding: 0;
  border: 0;
  background: none;
  color: var(--accent);
  font: inherit;
  font-weight: 540;
  cursor: pointer;
}
</style>
