<script lang="ts">
import type { AsyncResult } from '@mana/client';
import { map } from '@mana/shared-errors';
import { formatBytes, formatNumber } from '#lib/i18n/format.ts';
import { t } from '#lib/i18n/translate.ts';
import { href } from '#lib/navigation/links.ts';
import { load } from '#lib/state/resource.svelte.ts';
import { mana } from '#lib/state/session.svelte.ts';
import Card from '#lib/ui/Card.svelte';
import Facts from '#lib/ui/Facts.svelte';
import Loaded from '#lib/ui/Loaded.svelte';
import Notice from '#lib/ui/Notice.svelte';
import Page from '#lib/ui/Page.svelte';
import PagedList from '#lib/ui/PagedList.svelte';
import Bar from './Bar.svelte';
import FileRow, { type Listed } from './FileRow.svelte';
import UploadForm from './UploadForm.svelte';

const usage = load(mana.files.usage);
let list: PagedList<Listed> | undefined = $state();
let isLocked = $state(false);

async function readFiles(limit: number, shown: Listed[]): AsyncResult<Listed[]> {
  const page = await mana.files.list({ limit, cursor: shown.at(-1)?.id, order: 'desc' });
  return map(page, ({ items, unreadable }) => {
    if (unreadable.some(({ error }) => error.code === 'VAULT_LOCKED')) isLocked = true;
    return [...items, ...unreadable].sort((a, b) => (a.id < b.id ? 1 : -1));
  });
}

const reload = (): Promise<unknown> => Promise.all([usage.reload(), list?.reload()]);
</script>

<Page title={t('files.title')} text={t('files.text')}>
  <Card title={t('files.storage')}>
    <Loaded resource={usage}>
      {#snippet children({ usedBytes, quotaBytes, fileCount, maxFileBytes })}
        <Facts
          large
          facts={[
            [t('files.used'), formatBytes(usedBytes)],
            [t('files.quota'), formatBytes(quotaBytes)],
            [t('count.files'), formatNumber(fileCount)],
          ]}
        />
        <Bar label={t('files.used')} part={usedBytes} whole={quotaBytes} />
        {#if isSecureContext}
          <UploadForm {maxFileBytes} onupload={reload} />
        {/if}
      {/snippet}
    </Loaded>
  </Card>
  <Card title={t('files.yours')}>
    {#if isLocked}
      <Notice text={t('error.vaultLocked')}><a href={href('encryption')}>{t('vault.title')}</a></Notice>
    {/if}
    <PagedList bind:this={list} read={readFiles} empty={t('state.nothingYet')}>
      {#snippet row(file)}
        {#key file.id}
          <FileRow {file} onremove={reload} />
        {/key}
      {/snippet}
    </PagedList>
  </Card>
</Page>
