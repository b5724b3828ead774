<script module lang="ts">
import type { FileInfo, FileListing } from '@mana/client';

export type Listed = FileInfo | FileListing['unreadable'][number];
</script>

<script lang="ts">
import { download } from '#lib/browser/download.ts';
import { formatBytes, formatTime, line } from '#lib/i18n/format.ts';
import { t } from '#lib/i18n/translate.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Badge from '#lib/ui/Badge.svelte';
import Form from '#lib/ui/Form.svelte';
import FormDialog from '#lib/ui/FormDialog.svelte';
import Row from '#lib/ui/Row.svelte';
import Preview from './Preview.svelte';

let { file, onremove }: { file: Listed; onremove(): unknown } = $props();
const opened = $derived('error' in file ? undefined : file);
const title = $derived(opened?.name ?? file.id);
const size = $derived('error' in file ? file.storedBytes : file.size);
</script>

<Row {title} note={line(formatBytes(size), opened?.type, formatTime(file.updatedAt))}>
  {#snippet badges()}
    {#if 'error' in file}
      <Badge text={t(file.error.code === 'VAULT_LOCKED' ? 'files.locked' : 'files.unreadable')} tone="warn" />
    {:else if file.encrypted}
      <Badge text={t('files.encrypted')} tone="good" />
    {:else}
      <Badge text={t('files.plain')} />
    {/if}
  {/snippet}
  {#if opened}
    <Preview file={opened} {title} />
    <Form
      label={t('action.download')}
      look="plain"
      size="compact"
      submit={() => mana.files.download(file.id, { requireEncrypted: opened.encrypted })}
      ondone={({ blob }) => download(title, blob)}
    />
  {/if}
  <FormDialog
    label={t('files.delete')}
    look="danger"
    compact
    {title}
    text={t('files.deleteText')}
    submit={() => mana.files.remove(file.id)}
    ondone={onremove}
  />
</Row>
